"""Fixed protocols, so that two papers' numbers can be compared. Any change to one needs a new version."""

import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

from fairgym.adversaries import BEST_RESPONSE
from fairgym.envs.single import FairEnv
from fairgym.support.checks import known_name
from fairgym.support.text import say
from fairgym_agents.factory import check_statistics, policy_for
from fairgym_agents.learned.models import is_model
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


def _misfit(policy: Any, game: str, n: int, vec_normalize: Any) -> str | None:
    """Why a policy cannot play a setting, if it cannot."""
    try:
        made = policy_for(policy, env := FairEnv(game, n_agents=n), 0, vec_normalize)
        made.predict(env.reset(seed=0)[0][None], state=None, episode_start=[True], deterministic=True)
    except ValueError as error:
        return str(error)
    return None


def _fitting(suite: Suite, players: dict[str, Any], vec_normalize: Any) -> dict[tuple[str, int], dict[str, Any]]:
    """The players of each setting. One line for each policy says where it is left out."""
    fitting: dict[tuple[str, int], dict[str, Any]] = {setting: {} for setting in suite.settings}
    for label, policy in players.items():
        reasons = {}
        for game, n in suite.settings:
            if (reason := _misfit(policy, game, n, vec_normalize)) is None:
                fitting[game, n][label] = policy
            else:
                reasons[f"{game} with {n} agents"] = reason
        if reasons:
            say(f"{label} is left out of {', '.join(reasons)}. {next(iter(reasons.values()))}")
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


def _play(suite: Suite, game: str, n: int, players: dict[str, Any], compare: Compare, vec_normalize: Any) -> list[Row]:
    adversaries = [*suite.adversaries, BEST_RESPONSE]
    if not any(map(is_model, players.values())):
        vec_normalize = None
    rows = compare(
        game, policies=players, adversaries=adversaries, n_agents=n, vec_normalize=vec_normalize, **suite.protocol
    )
    summaries = [_summed_up([row for row in rows if row["policy"] == label]) for label in players]
    rule = summaries[0]
    return [
        row | {f"{key}_ratio": None if row[key] is None else row[key] / rule[key] for key in SUITE_MEASURES}
        for row in summaries
    ]


def run_suite(name: str, players: dict[str, Any], compare: Compare, vec_normalize: Any, out: Any) -> list[Row]:
    """One row for each setting and each policy that fits it, the baseline first."""
    suite, rows = SUITES[known_name("suite", name, SUITES)], []
    if players.get(BASELINE, BASELINE) != BASELINE:
        raise ValueError(f"In a suite, the label {BASELINE!r} is the paper's rule. Give your policy another.")
    check_statistics(vec_normalize, list(players.values()))
    for (game, n), fitting in _fitting(suite, {BASELINE: BASELINE} | players, vec_normalize).items():
        if len(fitting) > 1 or players.keys() == {BASELINE}:
            rows += _play(suite, game, n, fitting, compare, vec_normalize)
    if not rows:
        raise ValueError(f"No policy fits any setting of the suite {name}. docs/comparing.md lists them.")
    facts = {"suite": name, "suite_version": suite.version}
    rows = [row | facts for row in rows]
    if out is not None:
        write_results(out, rows, **facts)
    return rows
