"""Fixed protocols, so that two papers' numbers can be compared. Any change to one needs a new version."""

import contextlib
import functools
import itertools
import os
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fairgym.adversaries import BEST_RESPONSE
from fairgym.engine.settings import Settings, settings_of
from fairgym.envs.single import FairEnv
from fairgym.support.checks import known_name
from fairgym.support.text import say
from fairgym_agents.attacks.target import own_copy
from fairgym_agents.attacks.trials import interval
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.factory import check_statistics, policy_for
from fairgym_agents.learned.models import is_model
from fairgym_agents.policy import Policy
from fairgym_experiments.comparing.sweep import Players, is_runs, policies_in
from fairgym_experiments.reporting.progress import Report, part_of
from fairgym_experiments.reporting.results import write_results
from fairgym_experiments.reporting.rows import SUITE_MEASURES, Row, is_searched, shared_rows

BASELINE = "potential"
Compare = Callable[..., list[Row]]


class Suite(NamedTuple):
    """`settings` are (game, agents). Each plays the `adversaries`, and then `best-response`."""

    version: int
    settings: tuple[tuple[str, int], ...]
    adversaries: tuple[str, ...]
    protocol: dict[str, Any]


SUITES = {
    "standard": Suite(
        version=1,
        settings=(
            *(("Proportional", n) for n in (2, 4, 8)),
            *((game, 4) for game in ("BoundedProportional", "PublicDecision", "EnvyFree", "Chores")),
        ),
        adversaries=("lower-bound", "pressure", "hunter", "uniform", "identical", "skewed", "sparse"),
        protocol={"horizon": 256, "episodes": 64, "seed": 2605, "effort": 1},
    )
}


def _trained_in(policy: Any) -> Settings | None:
    """The settings of a Stable-Baselines3 model, if it still has its environment."""
    with contextlib.suppress(AttributeError, ValueError):
        return settings_of(policy.get_env())
    return None


def _misfit(policy: Any, game: str, n: int, vec_normalize: Any) -> str | None:
    """Why a policy cannot play a setting, if it cannot."""
    env = FairEnv(game, n_agents=n)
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


def _fitting(suite: Suite, players: Players, vec_normalize: Any) -> dict[tuple[str, int], Players]:
    """The players of each setting. One line for each policy says where it is left out."""
    fitting: dict[tuple[str, int], Players] = {setting: {} for setting in suite.settings}
    for label, given in players.items():
        reasons, runs = {}, policies_in({label: given})
        for game, n in suite.settings:
            if (reason := next(filter(None, (_misfit(run, game, n, vec_normalize) for run in runs)), None)) is None:
                fitting[game, n][label] = given
            else:
                reasons[f"{game} with {n} agents"] = reason
        if reasons:
            say(f"{label} is left out of {', '.join(reasons)}. {next(iter(reasons.values()))}")
        games = {game for (game, _), own in fitting.items() if label in own}
        if len(games) > 1 and not all(map(_tells_its_game, runs)):
            say(
                f"{label} does not say which game it is for, so it plays each whose observations it takes. "
                "fairgym_agents.as_policy(model, env) ties a model to its game."
            )
    return fitting


def _summed_up(rows: list[Row]) -> Row:
    """The means leave out `best-response`, whose stream is each policy's own."""
    shared, searched = shared_rows(rows), next(filter(is_searched, rows), {})
    summary = {name: rows[0][name] for name in ("policy", "env", "n_agents")}
    summary["worst_peak"] = max(row["peak_deficit"] for row in rows) if searched else None
    summary |= {
        "search_version": searched.get("search_version"),
        "stochastic": any("stochastic" in row for row in rows),
    }
    return summary | {name: statistics.mean(row[name] for row in shared) for name in SUITE_MEASURES[1:]}


def _over_runs(label: str, runs: list[Row]) -> Row:
    row = runs[0] | {"policy": label, "runs": len(runs), "stochastic": any(run["stochastic"] for run in runs)}
    for name in SUITE_MEASURES:
        figures = np.array([run[name] for run in runs], dtype=float)
        known = not np.isnan(figures).any()
        row |= {name: float(figures.mean()) if known else None, f"{name}_ci": interval(figures) if known else None}
    return row


def _play(suite: Suite, game: str, n: int, players: Players, compare: Compare, vec_normalize: Any) -> list[Row]:
    """Each training run is summed up on its own, so it plays under a label of its own."""
    labels = {
        label: [f"{label} (run {k})" for k in range(len(given))] if is_runs(given) else [label]
        for label, given in players.items()
    }
    apart = dict(zip(itertools.chain(*labels.values()), policies_in(players), strict=True))
    if not any(map(is_model, apart.values())):
        vec_normalize = None
    adversaries = [*suite.adversaries, BEST_RESPONSE]
    rows = compare(
        game, policies=apart, adversaries=adversaries, n_agents=n, vec_normalize=vec_normalize, **suite.protocol
    )
    summaries = []
    for label, names in labels.items():
        runs = [_summed_up([row for row in rows if row["policy"] == name]) for name in names]
        summaries.append(_over_runs(label, runs) if is_runs(players[label]) else runs[0])
    rule = summaries[0]
    return [
        row | {f"{key}_ratio": None if row[key] is None else row[key] / rule[key] for key in SUITE_MEASURES}
        for row in summaries
    ]


def run_suite(name: str, players: Players, compare: Compare, vec_normalize: Any, out: Any, report: Report) -> list[Row]:
    """One row for each setting and each policy that fits it, the baseline first."""
    suite, rows = SUITES[known_name("suite", name, SUITES)], []
    if players.get(BASELINE, BASELINE) != BASELINE:
        raise ValueError(f"In a suite, the label {BASELINE!r} is the paper's rule. Give your policy another.")
    check_statistics(vec_normalize, policies_in(players))
    fitting = _fitting(suite, {BASELINE: BASELINE} | players, vec_normalize)
    played = {setting: own for setting, own in fitting.items() if len(own) > 1 or players.keys() == {BASELINE}}
    for done, ((game, n), own) in enumerate(played.items()):
        part = part_of(report, done, len(played), f"{game} with {n} agents")
        rows += _play(suite, game, n, own, functools.partial(compare, progress=part), vec_normalize)
    if not rows:
        raise ValueError(f"No policy fits any setting of the suite {name}. docs/comparing.md lists them.")
    facts = {"suite": name, "suite_version": suite.version}
    rows = [row | facts for row in rows]
    if out is not None:
        write_results(out, rows, **facts)
    return rows
