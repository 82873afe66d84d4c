"""The suites: their fixed protocols, which policies fit each setting, and each figure beside those of the rules.

A protocol is fixed so that two papers' numbers can be compared. Any change to one needs a new version.
"""

import contextlib
import functools
import itertools
import os
import statistics
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from fairgym.adversaries import BEST_RESPONSE, OBLIVIOUS
from fairgym.engine import Settings, settings_of
from fairgym.envs import FairEnv
from fairgym.support.checks import known_name
from fairgym.support.models import is_model
from fairgym.support.text import say
from fairgym_agents.attacks.target import own_copy
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.factory import check_statistics, fits, policy_for
from fairgym_agents.policy import Policy
from fairgym_experiments.comparing.sweep import Players, is_runs, policies_in
from fairgym_experiments.reporting.progress import Report, part_of
from fairgym_experiments.reporting.results import write_results
from fairgym_experiments.reporting.rows import (
    SUITE_MEASURES,
    Row,
    is_searched,
    means_over_runs,
    settling_effort,
    shared_rows,
)


class Setting(NamedTuple):
    """One game to play. `arguments` are those of the environment, past the game and its number of agents.

    It plays the suite's adversaries and the searches. But with a `generator`, it plays that alone. With a `budget` too,
    it asks how much welfare a policy delivers behind a shield that keeps it that fair.
    """

    game: str
    n_agents: int
    arguments: Mapping[str, Any] = MappingProxyType({})
    generator: str | None = None
    budget: float | None = None

    @override
    def __str__(self) -> str:
        if self.generator:
            return f"{self.game} on {self.generator}"
        length = f" for {self.arguments['horizon']:,} rounds" if "horizon" in self.arguments else ""
        memory = f" under {self.arguments['memory']}" if "memory" in self.arguments else ""
        return f"{self.game} with {self.n_agents} agents{length}{memory}"

    @property
    def name(self) -> str:
        """Unique within a suite, and short enough for a table."""
        length = f"{self.arguments['horizon']:,} rounds" if "horizon" in self.arguments else None
        memory = self.arguments.get("memory")
        return ", ".join(filter(None, (self.game, self.generator or str(self.n_agents), length, memory)))


class Suite(NamedTuple):
    """`protocol` has further arguments of `compare`.

    With `rules`, each figure is also set beside the best of those, and the search `oblivious` is played too.
    """

    version: int
    settings: tuple[Setting, ...]
    adversaries: tuple[str, ...]
    protocol: dict[str, Any]
    rules: tuple[str, ...] = ()


BUDGET = 1
_STANDARD = Suite(
    version=1,
    settings=(
        *(Setting("Proportional", n) for n in (2, 4, 8)),
        *(Setting(game, 4) for game in ("BoundedProportional", "PublicDecision", "EnvyFree", "Chores")),
    ),
    adversaries=("lower-bound", "pressure", "hunter", "uniform", "identical", "skewed", "sparse"),
    protocol={"horizon": 256, "episodes": 64, "seed": 2605, "effort": 1},
)
_STANDARD_2 = _STANDARD._replace(
    version=2,
    settings=(
        *_STANDARD.settings,
        Setting("Proportional", 4, {"horizon": 1024}),
        Setting("Proportional", 4, {"forecast": 64}, "seasonal", BUDGET),
        Setting("FoodBank", 4, generator="donations", budget=BUDGET),
        Setting("Cluster", 4, generator="bursts", budget=BUDGET),
    ),
    rules=(
        *("potential", "barrier", "deficit-greedy", "minmax", "maxmin-utility", "nash", "utilitarian"),
        *("round-robin", "random", "walk", "dual", "lookahead", "priced", "pace", "like", "balanced-like"),
        *("headroom", "benade", "approval", "perpetual-pav", "perpetual-consensus", "perpetual-phragmen"),
        "perpetual-quota",
    ),
)
_STANDARD_3 = _STANDARD_2._replace(
    version=3,
    settings=(
        *_STANDARD_2.settings,
        Setting("PublicDecision", 20, {"n_outcomes": 5}, "spatial"),
        Setting("ProportionalVoting", 20, {"n_outcomes": 5}, "spatial"),
        Setting("Proportional", 4, {"memory": "geometric:0.99"}),
    ),
    rules=(*_STANDARD_2.rules, "softmax", "random-dictator"),
)
SUITES = {"standard": _STANDARD, "standard-2": _STANDARD_2, "standard-3": _STANDARD_3}


def _trained_in(policy: Any) -> Settings | None:
    """The settings of a Stable-Baselines3 model, if it still has its environment."""
    with contextlib.suppress(AttributeError, ValueError):
        return settings_of(policy.get_env())
    return None


def _misfit(policy: Any, setting: Setting, vec_normalize: Any) -> str | None:
    """Why a policy cannot play a setting, if it cannot."""
    env = FairEnv(setting.game, n_agents=setting.n_agents, **setting.arguments)
    if (trained := _trained_in(policy)) and not trained.looks_like(env.settings):
        return f"It was trained in {trained.game.name} with {trained.game.n_agents} agents."
    try:
        made = CheckedPolicy(own_copy(policy_for(policy, env, 0, vec_normalize)), env.settings)
        made.act(env.engine, None, env.reset(seed=0)[0][None], None)
    except Exception as error:  # a network of another size fails in its library's own way
        return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    return None


def _tells_its_game(policy: Any) -> bool:
    """Whether it is made for each setting, or else knows the one that it was made for."""
    made_anew = isinstance(policy, type | str | os.PathLike) and not is_model(policy)
    return made_anew or isinstance(policy, Policy) or _trained_in(policy) is not None


def entrants(suite: Suite, players: Players, vec_normalize: Any) -> list[tuple[Setting, Players]]:
    """The players of each setting. One line for each policy says where it is left out."""
    fitting: list[tuple[Setting, Players]] = [(setting, {}) for setting in suite.settings]
    for label, given in players.items():
        reasons = {}
        runs = policies_in({label: given})
        for setting, own in fitting:
            if (reason := next(filter(None, (_misfit(run, setting, vec_normalize) for run in runs)), None)) is None:
                own[label] = given
            else:
                reasons[str(setting)] = reason
        if reasons:
            say(f"{label} is left out of {', '.join(reasons)}. {next(iter(reasons.values()))}")
        games = {setting.game for setting, own in fitting if label in own}
        if len(games) > 1 and not all(map(_tells_its_game, runs)):
            say(
                f"{label} does not say which game it is for, so it plays each whose observations it takes. "
                "fairgym_agents.as_policy(model, env) ties a model to its game."
            )
    return fitting


BASELINE = "potential"
Compare = Callable[..., list[Row]]


class Contest:
    """The play of one setting. `rows` has the rows so far of each label."""

    def __init__(self, suite: Suite, setting: Setting, compare: Compare, vec_normalize: Any) -> None:
        self.suite = suite
        self.setting = setting
        self._compare = compare
        self._vec_normalize = vec_normalize
        self._adversaries = [setting.generator] if setting.generator else list(suite.adversaries)
        self.rows: dict[str, list[Row]] = {}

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
        if rules:
            self._meet({name: name for name in rules}, self._adversaries)
        for name in [] if setting.generator else sorted(rules, key=lambda name: not self._is_stochastic(name)):
            best = min(self.summary(rule)["worst_peak"] or np.inf for rule in rules)
            if self._is_stochastic(name) or max(row["peak_deficit"] for row in self.rows[name]) < best:
                self._search({name: name})
        return {name: self.summary(name) for name in rules}

    def summary(self, label: str) -> Row:
        """The means leave out the searches, whose streams are each policy's own. A peak needs its search."""
        rows = self.rows[label]
        generated = self.setting.generator is not None
        searched = {row["search"]: row for row in rows if is_searched(row)}
        summary = {name: rows[0][name] for name in ("policy", "env", "n_agents")}
        worst = max(row["peak_deficit"] for row in rows) if generated or BEST_RESPONSE in searched else None
        summary |= {"worst_peak": worst, "search_version": searched.get(BEST_RESPONSE, {}).get("search_version")}
        summary |= settling_effort([searched.get(BEST_RESPONSE, {})])
        summary["stochastic"] = self._is_stochastic(label)
        fixed = searched.get(OBLIVIOUS, {}).get("peak_deficit") if summary["stochastic"] else worst
        summary |= {"setting": self.setting.name, "horizon": rows[0]["horizon"], "budget": rows[0].get("budget")}
        summary["oblivious_peak"] = None if generated else fixed
        return summary | {name: statistics.mean(row[name] for row in shared_rows(rows)) for name in SUITE_MEASURES[2:]}

    def over_runs(self, label: str, runs: list[str]) -> Row:
        rows = list(map(self.summary, runs))
        row = rows[0] | {"policy": label, "runs": len(runs), "stochastic": any(run["stochastic"] for run in rows)}
        return row | settling_effort(rows) | means_over_runs(rows, list(SUITE_MEASURES))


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
    rows = [row | {f"{name}_ratio": _ratio(row[name], rows[0][name]) for name in SUITE_MEASURES} for row in rows]
    rules = Contest(suite, setting, compare, None).play_rules()  # apart, since a user's label may be a rule's name
    return [_beside_the_best(row, rules) for row in rows]


def run_suite(name: str, players: Players, compare: Compare, vec_normalize: Any, out: Any, report: Report) -> list[Row]:
    """One row for each setting and each policy that fits it, the baseline first."""
    suite = SUITES[known_name("suite", name, SUITES)]
    rows = []
    if players.get(BASELINE, BASELINE) != BASELINE:
        raise ValueError(f"In a suite, the label {BASELINE!r} is the paper's rule. Give your policy another.")
    check_statistics(vec_normalize, policies_in(players))
    fitting = entrants(suite, {BASELINE: BASELINE} | players, vec_normalize)
    played = [(setting, own) for setting, own in fitting if len(own) > 1 or players.keys() == {BASELINE}]
    for done, (setting, own) in enumerate(played):
        part = part_of(report, done, len(played), str(setting))
        rows += _play(suite, setting, own, functools.partial(compare, progress=part), vec_normalize)
    if not rows:
        raise ValueError(f"No policy fits any setting of the suite {name}. Name one that plays Proportional.")
    facts = {"suite": name, "suite_version": suite.version}
    rows = [row | facts for row in rows]
    if out is not None:
        write_results(out, rows, **facts)
    return rows
