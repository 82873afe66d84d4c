"""Every policy against every adversary, over any number of settings."""

import contextlib
import itertools
import math
import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from fairgym import limits
from fairgym.adversaries import check_adversary_name
from fairgym.checks import real_number, whole_number
from fairgym.data import as_stream
from fairgym.envs.registry import game_of
from fairgym.memory import make_memory
from fairgym_agents.factory import check_policy_name
from fairgym_agents.rules import BASELINES
from fairgym_experiments import workers
from fairgym_experiments.cell import Cell, Row
from fairgym_experiments.progress import Report
from fairgym_experiments.progress import progress as show_progress
from fairgym_experiments.store import Store

DEFAULT_ADVERSARIES = ("lower-bound", "pressure", "uniform", "identical", "skewed", "sparse")
SCENARIO = ("env", "n_agents", "memory", "seed")


class CellsFailed(RuntimeError):
    """Some cells failed. `rows` has all the others, and `failures` one line for each that failed."""

    def __init__(self, rows: list[Row], failures: list[str]) -> None:
        super().__init__("\n".join([f"{len(failures)} of {len(rows) + len(failures)} cells failed:", *failures]))
        self.rows, self.failures = rows, failures


def compare(
    env: str | Sequence[str] = "Proportional",
    *,
    policies: Sequence[Any] | Mapping[str, Any] = tuple(BASELINES),
    adversaries: Sequence[Any] | Mapping[str, Any] | None = None,
    n_agents: int | Sequence[int] | None = None,
    memory: Any = "full",
    seed: int | Sequence[int] = 0,
    episodes: int = 16,
    shield: bool = False,
    budget: float | None = None,
    worst_case: bool = False,
    jobs: int = 1,
    ray: str | None = None,
    out: str | os.PathLike[str] | None = None,
    curves: bool = False,
    progress: bool = False,
    **arguments: Any,
) -> list[Row]:
    """Play, and return one row for each cell, best policy first. docs/comparing.md has the details.

    `env`, `n_agents`, `memory` and `seed` may be lists. Policies and adversaries are names or
    objects, or a dict that labels them. Other `arguments` go to the environment.
    """
    whole_number("episodes", episodes, 1, limits.BATCH)
    whole_number("jobs", jobs, 1)
    if jobs > 1 and ray:
        raise ValueError("Both jobs and ray would place the cells. Leave one of them out.")
    budget = None if budget is None else real_number("budget", budget, 0)
    if worst_case and (arguments.get("slack") is None or arguments.get("data") is not None):
        raise ValueError("A worst case is the first round in which a slack breaks. Give a slack, and no data.")
    if worst_case and (shield or budget is not None):
        raise ValueError("The search for a worst case does not play behind the shield. Leave one of them out.")
    sources = _sources(adversaries, arguments)
    players = _labelled("policy", policies, check_policy_name)
    scenarios = list(itertools.product(_listed(env), _listed(n_agents), _listed(memory), _listed(seed)))
    cells = []
    for name, n, remembering, one_seed in scenarios:
        make_memory(remembering)
        game, one_seed = game_of(name), whole_number("seed", one_seed, 0)
        shared = {
            "env": getattr(game, "__name__", game),
            "n_agents": n,
            "memory": _label(remembering),
            "seed": one_seed,
        }
        for (player, policy), (opponent, source) in itertools.product(players.items(), sources.items()):
            labels = {"policy": player, "adversary": opponent, **shared}
            given = {**arguments, "n_agents": n, "memory": remembering, **source}
            given = {key: value for key, value in given.items() if value is not None}
            attack = worst_case and opponent == next(iter(sources))
            cells.append(
                Cell(labels, game, given, policy, one_seed, episodes, shield or budget is not None, budget, attack)
            )
    if len(scenarios) == 1:  # in a sweep, a policy or adversary that misfits one setting fails only there
        for cell in cells[:: len(sources)] + cells[1 : len(sources)]:
            cell.prepare()
    with show_progress("Comparing", progress) as report:
        results = _run(cells, jobs, ray, out, report)
    errors = {index: result for index, result in results.items() if isinstance(result, Exception)}
    if len(errors) == len(cells):
        raise errors[0]
    rows = ranked([row for row in results.values() if not isinstance(row, Exception)])
    rows = [{key: value for key, value in row.items() if curves or key != "curve"} for row in rows]
    if errors:
        raise CellsFailed(rows, [f"{cells[i]}: {type(error).__name__}: {error}" for i, error in errors.items()])
    return rows


def _listed(given: Any) -> list[Any]:
    values = list(given) if isinstance(given, list | tuple | range) else [given]
    values = [value for k, value in enumerate(values) if value not in values[:k]]
    if not values:
        raise ValueError("A list of settings is empty. Give at least one value in each.")
    return values


def _label(thing: Any) -> str:
    if isinstance(thing, str | os.PathLike):
        return os.fspath(thing)
    return getattr(thing, "name", None) or getattr(thing, "__name__", type(thing).__name__)


def _labelled(kind: str, given: Any, check: Callable[[Any], Any]) -> dict[str, Any]:
    things = list(given.values()) if isinstance(given, Mapping) else _listed(given)
    labelled = dict(given) if isinstance(given, Mapping) else {_label(thing): thing for thing in things}
    if len(labelled) < len(things) or not things:
        raise ValueError(f"Each {kind} needs a label of its own. Pass a dict, such as {{'first': a, 'second': b}}.")
    for thing in things:
        check(thing)
    return labelled


def _sources(adversaries: Any, arguments: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """By label, the argument that makes each source of rounds."""
    if "adversary" in arguments:
        raise ValueError("compare plays a list of adversaries. Write adversaries=[...].")
    if arguments.get("data") is None:
        chosen = _labelled(
            "adversary", DEFAULT_ADVERSARIES if adversaries is None else adversaries, check_adversary_name
        )
        return {label: {"adversary": adversary} for label, adversary in chosen.items()}
    if adversaries is not None:
        raise ValueError("Both data and adversaries would write the rounds. Leave one of them out.")
    return {"data": {"data": as_stream(arguments["data"])}}


def _run(cells: list[Cell], jobs: int, ray: str | None, out: Any, report: Report) -> dict[int, Row | Exception]:
    store = None if out is None else Store(out, cells)
    results: dict[int, Row | Exception] = {}
    if store:
        results = {index: row for index in range(len(cells)) if (row := store.load(index))}
    todo = {index: cell for index, cell in enumerate(cells) if index not in results}

    def tell(cell: Cell, share: float) -> None:
        report((len(results) + share) / len(cells), f"{cell.labels['policy']} against {cell.labels['adversary']}")

    if todo and (ray or jobs > 1):
        finished = workers.run_on_ray(todo, ray) if ray else workers.run_in_processes(todo, jobs)
    else:
        finished = workers.run_here(todo, tell)
    with contextlib.closing(finished):
        for index, result in finished:
            results[index] = result
            if store and not isinstance(result, Exception):
                store.save(index, result)
            tell(cells[index], 0.0)
    return dict(sorted(results.items()))


def grouped(rows: list[Row], *columns: str) -> dict[Any, list[Row]]:
    """The rows by their values in these columns, in order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def badness(row: Row) -> tuple[float, ...]:
    """What ranks rows: the peak deficit, but first an early end if a slack can end play."""
    ends = () if row["slack"] is None else (-(row.get("worst_case") or math.inf), -row["rounds"])
    return (*ends, round(row["peak_deficit"], 9))


def ranked(rows: list[Row]) -> list[Row]:
    """Within each setting, order policies by their worst row, and spread a worst case over its policy's rows."""
    ordered = []
    for scenario in grouped(rows, *SCENARIO).values():
        policies = []
        for own in grouped(scenario, "policy").values():
            attack = {key: value for key, value in own[0].items() if key.startswith("worst_case")}
            policies.append([row | attack for row in own])
        ordered += [row for own in sorted(policies, key=lambda own: max(map(badness, own))) for row in own]
    return ordered
