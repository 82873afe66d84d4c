"""Every policy against every adversary, over any number of settings."""

import contextlib
import functools
import inspect
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from fairgym.engine import data_for
from fairgym.games import is_public
from fairgym.support import limits
from fairgym.support.checks import Misfit, known_name, whole_number
from fairgym.support.text import say
from fairgym.theory import shield_config
from fairgym_agents.attacks.driver import LeftOut
from fairgym_agents.attacks.effort import checked as checked_effort
from fairgym_agents.factory import fits
from fairgym_experiments.comparing import workers
from fairgym_experiments.comparing.cell import Cell, Evaluation
from fairgym_experiments.comparing.given_env import read_env
from fairgym_experiments.comparing.on_ray import run_on_ray
from fairgym_experiments.comparing.sharing import with_shared_attacks
from fairgym_experiments.comparing.store import Store
from fairgym_experiments.comparing.suite import BASELINE, run_suite
from fairgym_experiments.comparing.sweep import Sweep, is_runs, listed, players_of
from fairgym_experiments.reporting.measures import FURTHER_MEASURES
from fairgym_experiments.reporting.progress import Report
from fairgym_experiments.reporting.progress import progress as show_progress
from fairgym_experiments.reporting.results import Results
from fairgym_experiments.reporting.rows import CURVES, Row, episode_rows, over_runs, ranked, setting_columns


class Placement(NamedTuple):
    """Where cells are played and stored. These are `compare`'s arguments of the same names."""

    jobs: int
    ray: str | None
    out: str | os.PathLike[str] | None
    progress: bool | Report


class CellsFailed(RuntimeError):
    """Some cells of a comparison failed. Its arguments are also its attributes.

    Args:
        rows: The rows of all other cells.
        failures: A line for each cell that failed.
        cells: How many were played. By default, one for each row and each failure.
    """

    def __init__(self, rows: list[Row], failures: list[str], cells: int | None = None) -> None:
        self.rows, self.failures, self.cells = rows, failures, cells or len(rows) + len(failures)
        super().__init__("\n".join([f"{len(failures)} of {self.cells} cells failed:", *failures]))


def compare(
    env: Any = "Proportional",
    *,
    policies: Sequence[Any] | Mapping[str, Any] | None = None,
    adversaries: Sequence[Any] | Mapping[str, Any] | None = None,
    n_agents: int | Sequence[int] | None = None,
    memory: Any = None,
    horizon: int | Sequence[int] | None = None,
    seed: int | Sequence[int] = 0,
    episodes: int = 16,
    shield: bool = False,
    budget: float | Sequence[float | None] | None = None,
    guarantee: str | None = None,
    fallback: Any = None,
    worst_case: bool = False,
    effort: float | None = None,
    vec_normalize: Any = None,
    jobs: int = 1,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    curves: bool = False,
    streams: bool = False,
    per_episode: bool = False,
    measures: Sequence[str] | None = None,
    progress: bool = False,
    suite: str | None = None,
    requirements: bool = False,
    **arguments: Any,
) -> Results:
    """Play each policy against each adversary, and return a row for each such cell, best policy first.

    Lists make a sweep: in `env`, `seed` and `budget`, and in any setting that takes one number or name, such as
    `n_agents`, `memory`, `slack` or `forecast`.

    Args:
        env: A game's name or id, "module:Class", or an environment object. An object gives its settings, its shield,
            and its data or the adversary that it was made with, wherever no other argument says otherwise.
        policies: A list of what `make_policy` takes, or a dict that labels them. By default, the baseline rules
            and "guarded".
            A list under one label holds several training runs, whose rows give the mean and interval over the runs.
        adversaries: Names or objects, likewise. By default nine, with "best-response" among them, or in a scenario
            its own generator and "best-response".
            "oblivious" is the same search with the whole stream fixed in advance.
        n_agents: By default the data's, or 4.
        memory: A name such as "geometric:0.9", or an object with `gamma(t)`. By default "full", or a scenario's own.
        horizon: The rounds in an episode; by default 256, or all of the data.
        seed: Every policy meets the same episodes of it.
        episodes: How many are played where play is random. A search judges a stochastic policy on at least 256.
        shield: Play behind the shield.
        budget: Play behind a shield that also keeps every deficit within this many items, while some action can.
            With a list, each policy plays behind each budget.
        guarantee: Play behind the shield with this bound: "potential" or "barrier".
        fallback: A policy that decides wherever no action keeps the budget, such as "minimax-anytime".
        worst_case: Also run `exploit` on each policy. This needs a slack.
        effort: Scales the searches; by default 1, and 0 leaves them out.
        vec_normalize: For a Stable-Baselines3 model, the file that `VecNormalize.save` wrote.
        jobs: How many local processes play the cells.
        ray: The address of a Ray cluster to play them on, or "local".
        out: A folder that stores each finished cell, and from which a later call resumes.
        curves: Add to each row its `curve`, [points, 3]: the round, the mean largest deficit and the policy's own
            proved bound, which is infinite where it has none. A search's row also gets `growth`, which has the worst
            peak found by each round in the middle. `curve_ci` and `growth_ci` have each point's interval.
        streams: Add to each search's row its `stream`, [rounds, agents] or [rounds, outcomes, agents].
        per_episode: Return a row for each episode, with its number in `episode`.
        measures: Further columns, of "nash_welfare", "least_utility", "longest_wait", "generalized_gini",
            "alpha_fair", "jain_index", "quota_compliance", "influence_gini" and "longest_dry_spell", which
            `fairgym.audit` defines. "gain_from_lying" searches for the lie that pays one agent best.
        progress: Show progress on standard error, or in a notebook as a bar.
        suite: "standard", "standard-2" or "standard-3" plays that fixed protocol, with a row for each setting and
            policy.
        requirements: Add to each row its `requirements`: a dict for each, in the row's worst episode.
        **arguments: The environment's, such as `data` or `slack`.

    Raises:
        CellsFailed: If some cells failed, and others did not.
    """
    placement = Placement(whole_number("jobs", jobs, 1), ray, out, progress)
    if jobs > 1 and ray:
        raise ValueError("Both jobs and ray would place the cells. Leave one of them out.")
    players = None if policies is None else players_of(policies)
    if suite is not None:
        given = {"env": env, "n_agents": n_agents, "seed": seed, "episodes": episodes, "per_episode": per_episode}
        given |= {"adversaries": adversaries, "effort": effort, "worst_case": worst_case, "horizon": horizon}
        given |= {"measures": measures, "memory": None if listed(memory) == ["full"] else memory}
        given |= {"shield": shield, "budget": budget, "guarantee": guarantee, "fallback": fallback}
        _check_unchanged(arguments | given)
        playing = functools.partial(compare, jobs=jobs, ray=ray, out=out)
        with show_progress("Comparing", progress) as report:
            return Results(run_suite(suite, players or {BASELINE: BASELINE}, playing, vec_normalize, out, report))
    evaluation = Evaluation(
        episodes=whole_number("episodes", episodes, 1, limits.BATCH),
        shield=None,
        worst_case=worst_case,
        effort=None if effort is None else checked_effort(effort),
        vec_normalize=vec_normalize,
        per_episode=per_episode,
        measures=tuple(known_name("measure", name, FURTHER_MEASURES) for name in listed(measures)) if measures else (),
    )
    shields = [shield_config(shield, one, guarantee) for one in listed(budget)]
    arguments |= {"n_agents": n_agents, "memory": memory, "horizon": horizon}
    sweep = Sweep(players, adversaries, listed(env), seed, shields, arguments, fallback)
    sweep = _in_env(sweep, vec_normalize is not None)
    if worst_case and (sweep.arguments.get("slack") is None or sweep.arguments.get("data") is not None):
        raise ValueError("A worst case is the first round in which a slack breaks. Give a slack, and no data.")
    cells = sweep.cells(evaluation)
    with show_progress("Comparing", progress) as report:
        results = _run(cells, placement, report)
        finished = {index: row for index, row in results.items() if not isinstance(row, Exception)}
        played = ranked(list(with_shared_attacks(cells, finished).values()))
    unwanted = (
        [*CURVES] * (not curves) + ["stream"] * (not streams) + ["requirements"] * (not requirements) + ["per_episode"]
    )
    summary = [{key: value for key, value in row.items() if key not in unwanted} for row in over_runs(played)]
    rows = Results(summary, sweep.arguments)
    return _unless_failed(Results(episode_rows(played), sweep.arguments, rows) if per_episode else rows, cells, results)


def _in_env(sweep: Sweep, has_statistics: bool) -> Sweep:
    """The sweep with its games looked up, its data read, and what it leaves open taken from an environment object."""
    if len(sweep.games) > 1 and not all(isinstance(env, str) for env in sweep.games):
        raise ValueError("A sweep over games takes their names. Call compare once for each environment object.")
    envs = [read_env(env, has_statistics) for env in sweep.games]
    own, given = dict(envs[0].arguments), {name: one for name, one in sweep.arguments.items() if one is not None}
    adversaries = own.pop("adversary", None)
    if sweep.adversaries is not None or "data" in given:  # these replace the object's source of rounds
        adversaries = sweep.adversaries
        own = {name: one for name, one in own.items() if name not in ("data", "start")}
    if "data" in given:
        game = min((env.game for env in envs), key=is_public)  # so that each reads ballots in its own way
        given["data"] = data_for(game, given["data"], own | given)
    prepared = envs[0].prepared
    players = sweep.players and {
        label: list(map(prepared, one)) if is_runs(one) else prepared(one) for label, one in sweep.players.items()
    }
    return sweep._replace(
        players=players,
        adversaries=adversaries,
        games=[env.game for env in envs],
        shields=sweep.shields if any(sweep.shields) else [envs[0].shield],
        arguments=own | given,
        fallback=sweep.fallback if any(sweep.shields) or sweep.fallback is not None else envs[0].fallback,
    )


def _check_unchanged(given: dict[str, Any]) -> None:
    defaults = {name: parameter.default for name, parameter in inspect.signature(compare).parameters.items()}
    for name, value in given.items():
        default = defaults.get(name)
        if value is not None and (default is None or listed(value) != [default]):
            raise ValueError(f"A suite fixes its own protocol. Leave {name} out; for a shield, pass a shielded policy.")


def _unless_failed(rows: Results, cells: list[Cell], results: dict[int, Row | Exception]) -> Results:
    """`rows`, after a line on standard error for what was left out. Raises what failed."""
    errors = {index: error for index, error in results.items() if isinstance(error, Exception)}
    left_out = {index: errors.pop(index) for index, error in list(errors.items()) if isinstance(error, LeftOut)}
    playing = {(row["policy"], row["adversary"]) for row in rows}
    for index, cell in ((index, cells[index]) for index, error in list(errors.items()) if isinstance(error, Misfit)):
        plays_elsewhere = (cell.labels["policy"], cell.labels["adversary"]) in playing
        if plays_elsewhere and fits(None, cell.game, cell.arguments):  # so it is not the adversary that misfits
            left_out[index] = errors.pop(index)
    if errors and not rows:
        raise next(iter(errors.values()))
    lines: dict[tuple[str, str, str], list[str]] = {}
    sweep = len({tuple(str(cell.labels.get(name)) for name in setting_columns()) for cell in cells}) > 1
    for index, reason in left_out.items():
        labels = cells[index].labels
        where = ", ".join(f"{name} {labels[name]}" for name in setting_columns() if labels.get(name) is not None)
        first, second = ("adversary", "policy") if isinstance(reason, LeftOut) else ("policy", "adversary")
        lines.setdefault((labels[first], f" ({where})" * sweep, str(reason)), []).append(labels[second])
    said = [
        f"{skipped} is left out for {', '.join(dict.fromkeys(names))}{where}: {why}"
        for (skipped, where, why), names in lines.items()
    ]
    if not rows:
        raise ValueError(said[0])
    for line in said:
        say(line)
    if errors:
        failures = [f"{cells[i]}: {type(error).__name__}: {error}" for i, error in errors.items()]
        raise CellsFailed(rows, failures, len(cells) - len(left_out))
    return rows


def _run(cells: list[Cell], placement: Placement, report: Report) -> dict[int, Row | Exception]:
    jobs, ray, out, _ = placement
    store = None if out is None else Store(out, cells)
    results: dict[int, Row | Exception] = {}
    if store:
        results = {index: row for index in range(len(cells)) if (row := store.load(index))}
    todo = {index: cell for index, cell in enumerate(cells) if index not in results}

    def tell(cell: Cell, share: float) -> None:
        report((len(results) + share) / len(cells), f"{cell.labels['policy']} against {cell.labels['adversary']}")

    if todo and (ray or jobs > 1):
        finished = run_on_ray(todo, ray) if ray else workers.run_in_processes(todo, jobs)
    else:
        finished = workers.run_here(todo, tell)
    with contextlib.closing(finished):
        for index, result in finished:
            results[index] = result
            if store and not isinstance(result, Exception):
                store.save(index, result)
            tell(cells[index], 0.0)
    return dict(sorted(results.items()))
