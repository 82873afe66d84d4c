"""The rows of a comparison, their order, and their means over several training runs."""

import functools
import math
from typing import Any

import numpy as np

from fairgym.adversaries import BEST_RESPONSE, OBLIVIOUS
from fairgym.engine import declared_arguments
from fairgym_agents.attacks.opponents import interval, intervals
from fairgym_experiments.reporting.measures import FULL_HISTORY, FURTHER_MEASURES

Row = dict[str, Any]
MEASURES = ("rounds", "peak_deficit", "mean_deficit", "final_deficit", "welfare")  # those that have intervals
CURVES = ("curve", "curve_ci", "growth", "growth_ci")
SUITE_MEASURES = ("worst_peak", "oblivious_peak", "mean_deficit", "welfare")
PLAYER = ("policy", "budget")  # the columns that tell apart who is ranked in one setting


def setting_columns() -> list[str]:
    """The columns that tell the settings of a sweep apart."""
    return ["env", *(name for name, argument in declared_arguments().items() if argument.matters), "seed"]


def whole_if_it_is(number: float) -> float:
    return int(number) if number.is_integer() else number


def further_measures(rows: list[Row]) -> list[str]:
    """The optional ones that every row has a figure for."""
    return [name for name in (*FURTHER_MEASURES, FULL_HISTORY) if all(row.get(name) is not None for row in rows)]


def grouped(rows: list[Row], *columns: str) -> dict[Any, list[Row]]:
    """The rows by their values in these columns, in order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row.get(column) for column in columns), []).append(row)
    return groups


def is_searched(row: Row) -> bool:
    """Whether the row's adversary was a search, under whatever label."""
    return "search" in row


def shared_rows(rows: list[Row]) -> list[Row]:
    """The rows to average over. A search's stream is each policy's own, so it counts only where there is no other."""
    return [row for row in rows if not is_searched(row)] or rows


def _with_oblivious_as_floor(rows: list[Row]) -> list[Row]:
    """One policy's rows. A fixed stream is an adaptive adversary too, so `best-response` takes a worse one's row.

    That happens only to a policy whose coins cannot be copied, such as one that draws from a global generator.
    """
    fixed = [row for row in rows if row.get("search") == OBLIVIOUS]
    return [
        max([row, *fixed], key=badness) | {name: row[name] for name in ("adversary", "search")}
        if row.get("search") == BEST_RESPONSE
        else row
        for row in rows
    ]


def settling_effort(rows: list[Row]) -> Row:
    """That column with the largest effort that any of the rows needs, which is None if all are settled."""
    return {"settling_effort": max(row.get("settling_effort") or 0 for row in rows) or None}


def is_unsettled(row: Row) -> bool:
    return bool(row.get("settling_effort"))


def is_spared(own: list[Row], everyone: list[Row]) -> bool:
    """Whether no search attacked the player whose rows these are, while one attacked somebody else.

    Its worst row is then no worst case, and is neither ranked nor drawn as one.
    """
    return not any(map(is_searched, own)) and any(map(is_searched, everyone))


def shared_harm(row: Row) -> tuple[float, float]:
    """What ranks the streams that rows got from other policies."""
    return -row["shared_rounds"], row["shared_peak"]


def badness(row: Row) -> tuple[float, ...]:
    """What ranks rows: the peak deficit, but first the earliest known end if a slack can end play."""
    earliest = min(row.get("worst_case") or math.inf, row["rounds"])
    ends = () if row["slack"] is None else (-earliest, -row["rounds"])
    return (*ends, round(row["peak_deficit"], 9))


def _standing(everyone: list[Row], own: list[Row]) -> tuple[bool, tuple[float, ...]]:
    return is_spared(own, everyone), max(map(badness, own))


def ranked(rows: list[Row]) -> list[Row]:
    """Within each setting, order players by their worst row, and spread a worst case over its player's rows.

    Where the rows are those of single training runs, each run counts as a player. One who was spared comes last.
    """
    ordered = []
    for scenario in grouped(rows, *setting_columns()).values():
        players = []
        for own in grouped(scenario, *PLAYER, "run").values():
            attack = {key: value for key, value in own[0].items() if key.startswith("worst_case")}
            players.append(_with_oblivious_as_floor([row | attack for row in own]))
        players.sort(key=functools.partial(_standing, scenario))
        ordered += [row for own in players for row in own]
    return ordered


def episode_rows(rows: list[Row]) -> list[Row]:
    """A row for each episode, from rows that hold their episodes' figures in `per_episode`."""
    episodes = []
    for row in rows:
        left_out: tuple[str, ...] = (*CURVES, "per_episode", "stream", "episodes", "peak_deficit_p95")
        left_out += ("requirements", "furthest_behind", "furthest_gap", "furthest_round")
        shared = {name: value for name, value in row.items() if name not in left_out and not name.endswith("_ci")}
        for number, figures in enumerate(zip(*row["per_episode"].values(), strict=True)):
            own = dict(zip(row["per_episode"], figures, strict=True))
            episodes.append(shared | {"episode": number} | own | {"bound": own["bound"] or math.inf})
    return episodes


def with_budgets_named(rows: list[Row]) -> list[Row]:
    """Where the rows have several budgets, each policy's label names its own."""
    if len(grouped(rows, "budget")) < 2:
        return rows
    budgets = ("no budget" if row.get("budget") is None else f"budget {row['budget']:g}" for row in rows)
    return [row | {"policy": f"{row['policy']}, {budget}"} for row, budget in zip(rows, budgets, strict=True)]


def _mean_curve(runs: list[Row], name: str) -> Row:
    """At the rounds of the shortest, since a slack ends some runs' play before others'."""
    curves = [np.array(run[name]) for run in runs]
    rounds = min(curves, key=lambda curve: curve[-1, 0])[:, 0]
    heights, bounds = (np.array([np.interp(rounds, curve[:, 0], curve[:, k]) for curve in curves]).T for k in (1, 2))
    points = np.column_stack([rounds, heights.mean(axis=1), bounds.max(axis=1)])
    return {name: points.tolist(), f"{name}_ci": intervals(heights).tolist()}


def means_over_runs(runs: list[Row], names: list[str]) -> Row:
    """Each of these figures as its mean with its interval, or None for both where some run lacks it."""
    row: Row = {}
    for name in names:
        figures = np.array([run[name] for run in runs], dtype=float)
        known = not np.isnan(figures).any()
        row |= {name: float(figures.mean()) if known else None, f"{name}_ci": interval(figures) if known else None}
    return row


def _combined(runs: list[Row]) -> Row:
    """Figures are means. What has no mean, such as a stream or a worst case, is that of the worst run."""
    row = {name: value for name, value in max(runs, key=badness).items() if name != "run"} | {"runs": len(runs)}
    if len(runs) == 1:
        return row
    row |= means_over_runs(runs, [*MEASURES, *further_measures(runs)])
    for name in ("bound", "broken", "peak_deficit_p95"):
        if all(run.get(name) is not None for run in runs):
            row[name] = float(np.mean([run[name] for run in runs]))
    row["rounds"] = whole_if_it_is(row["rounds"])
    if row.get("broken", 1) != 1:  # then `rounds` is only a lower bound
        row["rounds_ci"] = None
    if strays := np.mean([run.get("not_offered", 0) for run in runs]):
        row["not_offered"] = float(strays)
    if is_searched(row):
        row |= settling_effort(runs)
    if harmed := [run for run in runs if "shared_from" in run]:
        most = max(harmed, key=shared_harm)
        row |= {name: figure for name, figure in most.items() if name.startswith("shared_")}
    bounds = [run["proved_bound"] for run in runs]
    row["proved_bound"] = None if None in bounds else max(bounds)
    row |= {"stochastic": True} if any(run.get("stochastic") for run in runs) else {}
    for name in ("curve", "growth"):
        row |= _mean_curve(runs, name) if all(name in run for run in runs) else {}
    return row


def over_runs(rows: list[Row]) -> list[Row]:
    """Ranked rows, in which each label's runs are combined."""
    if all("run" not in row for row in rows):
        return rows
    cells = grouped(rows, *setting_columns(), *PLAYER, "adversary").values()
    return ranked([_combined(runs) if "run" in runs[0] else runs[0] for runs in cells])
