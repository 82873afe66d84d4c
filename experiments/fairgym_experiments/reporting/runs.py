"""Several training runs under one label, as one row with intervals over the runs."""

import numpy as np

from fairgym_agents.attacks.trials import interval, intervals
from fairgym_experiments.reporting.rows import (
    MEASURES,
    PLAYER,
    Row,
    badness,
    further_measures,
    grouped,
    ranked,
    setting_columns,
    settling_effort,
    shared_harm,
    whole_if_it_is,
)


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
