"""Plays a suite, and sets each policy's figures beside those of the paper's rule and of the best rule."""

import functools
import itertools
import statistics
from collections.abc import Callable
from typing import Any

import numpy as np

from fairgym.adversaries import BEST_RESPONSE, OBLIVIOUS
from fairgym.support.checks import known_name
from fairgym.support.models import is_model
from fairgym_agents.factory import check_statistics, fits
from fairgym_experiments.comparing.entrants import entrants
from fairgym_experiments.comparing.protocols import SUITES, Setting, Suite
from fairgym_experiments.comparing.sweep import Players, is_runs, policies_in
from fairgym_experiments.reporting.progress import Report, part_of
from fairgym_experiments.reporting.results import write_results
from fairgym_experiments.reporting.rows import SUITE_MEASURES, Row, is_searched, settling_effort, shared_rows
from fairgym_experiments.reporting.runs import means_over_runs

BASELINE = "potential"
Compare = Callable[..., list[Row]]


class Contest:
    """The play of one setting. `rows` has the rows so far of each label."""

    def __init__(self, suite: Suite, setting: Setting, compare: Compare, vec_normalize: Any) -> None:
        self.suite, self.setting, self._compare, self._vec_normalize = suite, setting, compare, vec_normalize
        self._adversaries = [setting.generator] if setting.generator else list(suite.adversaries)
        self.rows: dict[str, list[Row]] = {}
        self.measures = [name for name in SUITE_MEASURES if suite.rules or name != "oblivious_peak"]

    def _meet(self, players: Players, adversaries: list[str]) -> None:
        setting = self.setting
        arguments = self.suite.protocol | dict(setting.arguments) | {"budget": setting.budget}
        arguments["vec_normalize"] = self._vec_normalize if any(map(is_model, players.values())) else None
        for row in self._compare(
            setting.game, policies=players, adversaries=adversaries, n_agents=setting.n_agents, **arguments
        ):
            self.rows.setdefault(row["policy"], []).append(row)

    def _is_stochastic(self, label: str) -> bool:
        return any("stochastic" in row for row in self.rows[label])

    def _search(self, players: Players) -> None:
        """To a deterministic policy, `oblivious` is `best-response`. So only the others meet both."""
        self._meet(players, [BEST_RESPONSE])
        sampling = {label: policy for label, policy in players.items() if self._is_stochastic(label)}
        if sampling and self.suite.rules:
            self._meet(sampling, [OBLIVIOUS])

    def play(self, players: Players) -> None:
        """Each must be a single policy."""
        self._meet(players, self._adversaries)
        if not self.setting.generator:
            self._search(players)

    def play_rules(self) -> dict[str, Row]:
        """The summaries of the suite's rules that fit, by name.

        A search can only raise a peak. So it is spared for a deterministic rule whose peak is above the best already.
        """
        setting = self.setting
        arguments = {"n_agents": setting.n_agents, "horizon": self.suite.protocol["horizon"], **setting.arguments}
        rules = [name for name in self.suite.rules if fits(name, setting.game, arguments)]
        self._meet({name: name for name in rules}, self._adversaries)
        for name in [] if setting.generator else sorted(rules, key=lambda name: not self._is_stochastic(name)):
            best = min(self.summary(rule)["worst_peak"] or np.inf for rule in rules)
            if self._is_stochastic(name) or max(row["peak_deficit"] for row in self.rows[name]) < best:
                self._search({name: name})
        return {name: self.summary(name) for name in rules}

    def summary(self, label: str) -> Row:
        """The means leave out the searches, whose streams are each policy's own. A peak needs its search."""
        rows, generated = self.rows[label], self.setting.generator is not None
        searched = {row["search"]: row for row in rows if is_searched(row)}
        summary = {name: rows[0][name] for name in ("policy", "env", "n_agents")}
        worst = max(row["peak_deficit"] for row in rows) if generated or BEST_RESPONSE in searched else None
        summary |= {"worst_peak": worst, "search_version": searched.get(BEST_RESPONSE, {}).get("search_version")}
        summary |= settling_effort([searched.get(BEST_RESPONSE, {})])
        summary["stochastic"] = self._is_stochastic(label)
        if self.suite.rules:
            fixed = searched.get(OBLIVIOUS, {}).get("peak_deficit") if summary["stochastic"] else worst
            summary |= {"setting": self.setting.name, "horizon": rows[0]["horizon"], "budget": rows[0].get("budget")}
            summary["oblivious_peak"] = None if generated else fixed
        return summary | {name: statistics.mean(row[name] for row in shared_rows(rows)) for name in SUITE_MEASURES[2:]}

    def over_runs(self, label: str, runs: list[str]) -> Row:
        rows = list(map(self.summary, runs))
        row = rows[0] | {"policy": label, "runs": len(runs), "stochastic": any(run["stochastic"] for run in rows)}
        return row | settling_effort(rows) | means_over_runs(rows, self.measures)


def _ratio(figure: float | None, other: float | None) -> float | None:
    return None if figure is None or not other else figure / other


def _beside_the_best(row: Row, rules: dict[str, Row]) -> Row:
    """Of equally good rules, the suite's first counts."""
    for name in SUITE_MEASURES:
        figures = {rule: summary[name] for rule, summary in rules.items() if summary[name] is not None}
        best = (max if name == "welfare" else min)(figures, key=figures.__getitem__, default=None)
        figure = None if best is None else figures[best]
        row = row | {f"{name}_best_rule": best, f"{name}_best": figure, f"{name}_to_best": _ratio(row[name], figure)}
    return row


def _play(suite: Suite, setting: Setting, players: Players, compare: Compare, vec_normalize: Any) -> list[Row]:
    """Each training run is summed up on its own, so it plays under a label of its own."""
    labels = {
        label: [f"{label} (run {k})" for k in range(len(given))] if is_runs(given) else [label]
        for label, given in players.items()
    }
    contest = Contest(suite, setting, compare, vec_normalize)
    contest.play(dict(zip(itertools.chain(*labels.values()), policies_in(players), strict=True)))
    rows = [
        contest.over_runs(label, runs) if is_runs(players[label]) else contest.summary(label)
        for label, runs in labels.items()
    ]
    rows = [row | {f"{name}_ratio": _ratio(row[name], rows[0][name]) for name in contest.measures} for row in rows]
    if not suite.rules:
        return rows
    rules = Contest(suite, setting, compare, None).play_rules()  # apart, since a user's label may be a rule's name
    return [_beside_the_best(row, rules) for row in rows]


def run_suite(name: str, players: Players, compare: Compare, vec_normalize: Any, out: Any, report: Report) -> list[Row]:
    """One row for each setting and each policy that fits it, the baseline first."""
    suite, rows = SUITES[known_name("suite", name, SUITES)], []
    if players.get(BASELINE, BASELINE) != BASELINE:
        raise ValueError(f"In a suite, the label {BASELINE!r} is the paper's rule. Give your policy another.")
    check_statistics(vec_normalize, policies_in(players))
    fitting = entrants(suite, {BASELINE: BASELINE} | players, vec_normalize)
    played = [(setting, own) for setting, own in fitting if len(own) > 1 or players.keys() == {BASELINE}]
    for done, (setting, own) in enumerate(played):
        part = part_of(report, done, len(played), str(setting))
        rows += _play(suite, setting, own, functools.partial(compare, progress=part), vec_normalize)
    if not rows:
        raise ValueError(f"No policy fits any setting of the suite {name}. docs/evaluating.md lists them.")
    facts = {"suite": name, "suite_version": suite.version}
    rows = [row | facts for row in rows]
    if out is not None:
        write_results(out, rows, **facts)
    return rows
