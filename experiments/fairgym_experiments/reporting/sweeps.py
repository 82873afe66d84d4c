"""A sweep as one figure."""

import contextlib
import math
import statistics
from collections.abc import Sequence
from typing import Any

from fairgym.support.checks import known_name
from fairgym.support.text import printable
from fairgym.theory import counted_rounds, make_memory
from fairgym_experiments.reporting.column import finished, or_new
from fairgym_experiments.reporting.figures import Handles, look_of, mark_unsettled, places, summary_of, unsettled_entry
from fairgym_experiments.reporting.measures import FULL_HISTORY
from fairgym_experiments.reporting.ranking import NOT_ATTACKED
from fairgym_experiments.reporting.rows import (
    MEASURES,
    Row,
    further_measures,
    grouped,
    is_spared,
    is_unsettled,
    setting_columns,
    shared_rows,
    with_budgets_named,
)
from fairgym_experiments.reporting.sweep_table import swept_settings

_PEAKS = ("peak_deficit", FULL_HISTORY)
_WIDE = 20  # the ratio between two figures on an axis, from which it is logarithmic


def _positions(rows: list[Row], by: str) -> tuple[dict[Any, float], bool]:
    """Each value's place on the axis, and whether those are quantities. A memory's is its M(t) at the horizon."""
    values, horizon = [value for (value,) in grouped(rows, by)], max(row["horizon"] for row in rows)
    with contextlib.suppress(ValueError):  # a user's own memory is known only by its name
        if by == "memory":
            return {value: counted_rounds(make_memory(value), int(horizon), power=2) for value in values}, True
    if all(isinstance(value, int | float) for value in values):
        return {value: value for value in values}, True
    return {value: place for place, value in enumerate(values)}, False


def _figure_of(rows: list[Row], measure: str, everyone: list[Row]) -> tuple[float, float]:
    """One player's in one setting, and its interval. A peak is the worst over the adversaries. Seeds are averaged."""
    name = measure if measure in rows[0] else "peak_deficit"  # under full memory, that is the full history's
    if measure in _PEAKS:
        if is_spared(rows, everyone):
            return math.nan, 0.0
        rows = [max(own, key=lambda row: row[name]) for own in grouped(rows, "seed").values()]
    figure, width = (statistics.mean(row[one] or 0 for row in shared_rows(rows)) for one in (name, f"{name}_ci"))
    return math.nan if any(row[name] is None for row in shared_rows(rows)) else figure, width


def _set_scale(axes: Any, axis: str, numbers: list[float]) -> None:
    if numbers and min(numbers) > 0 and max(numbers) >= _WIDE * min(numbers):
        axes.set(**{f"{axis}scale": "log"})
        getattr(axes, f"{axis}axis").set_major_formatter("{x:,g}")
        getattr(axes, f"{axis}axis").set_minor_formatter("")


def _name_the_memories(axes: Any, positions: dict[Any, float]) -> None:
    top = axes.secondary_xaxis("top")
    names, to_axes = dict[float, list[str]](), axes.transData + axes.transAxes.inverted()
    axes.autoscale_view()
    for name, place in sorted(positions.items(), key=lambda pair: pair[1]):  # close ones share a tick
        near = [
            other
            for other in names
            if to_axes.transform([(place, 1), (other, 1)])[:, 0] @ [1, -1] < 0.045 * len(names[other])
        ]
        names.setdefault(near[0] if near else place, []).append(name)
    top.set_xticks(list(names), list(map("\n".join, names.values())), rotation=90, fontsize=8, parse_math=False)
    top.set_xticks([], minor=True)


def draw_sweep(axes: Any, rows: list[Row], by: str, measure: str = "peak_deficit") -> Handles:
    """A line for each policy. Beside a peak under a memory that forgets, that of the full history is dashed."""
    rows = rows if by == "budget" else with_budgets_named(rows)
    (positions, measured), order, handles, heights = _positions(rows, by), places(rows), Handles(), list[float]()
    beside = measure == "peak_deficit" and all(
        row.get(FULL_HISTORY) is not None or row["memory"] == "full" for row in rows
    )
    beside = beside and any(FULL_HISTORY in row for row in rows)
    for (policy,), own in grouped(rows, "policy").items():
        for name in (measure, *[FULL_HISTORY] * beside):
            points = sorted(
                (positions[value], *_figure_of(one, name, rows)) for (value,), one in grouped(own, by).items()
            )
            across, figures, widths = zip(*points, strict=True)
            style = (
                {"linestyle": "-" if measured else ""} if name == measure else {"linestyle": "--", "fillstyle": "none"}
            )
            (line,) = axes.plot(across, figures, label=policy, **style, **look_of(order[policy]))
            if any(widths):
                axes.errorbar(across, figures, widths, fmt="none", ecolor=line.get_color(), elinewidth=1)
            handles.setdefault(policy, line)
            heights += [figure for figure in figures if math.isfinite(figure)]
        for (value,), one in grouped(own, by).items() if measure in _PEAKS else []:
            if is_spared(one, rows):
                (handles[f"{policy}: {NOT_ATTACKED} at {value}"],) = axes.plot([], [], linestyle="")
            elif any(map(is_unsettled, one)):
                mark_unsettled(axes, (positions[value], _figure_of(one, measure, rows)[0]), line.get_color())
    handles |= unsettled_entry(axes)
    if beside:
        (handles["over the full history"],) = axes.plot([], [], "k--", linewidth=1)
    axes.set(xlabel=by.replace("_", " "), ylabel=f"{'worst ' * (measure in _PEAKS)}{measure.replace('_', ' ')}")
    _set_scale(axes, "y", heights)
    if not measured:
        axes.set_xticks(list(positions.values()), [printable(str(one), 24) for one in positions], parse_math=False)
        return handles
    _set_scale(axes, "x", list(positions.values()))
    if by == "memory":
        axes.set_xlabel("M(t): the rounds that a memory counts")
        _name_the_memories(axes, positions)
    else:
        axes.set_xticks(list(positions), [f"{value:,g}" for value in positions])
        axes.set_xticks([], minor=True)
    return handles


def _other_setting(rows: list[Row], by: str) -> str | None:
    """One in which rows differ though they agree in `by`."""
    names = [name for name in setting_columns() if name != "seed"]
    return next((name for own in grouped(rows, by).values() for name in names if len(grouped(own, name)) > 1), None)


def sweeps_in(rows: list[Row]) -> list[tuple[str, str, list[Row]]]:
    """For a report: a swept setting, words for the other swept ones, and the rows that share those."""
    free = swept_settings(rows)
    if not free:
        return []
    by = "memory" if "memory" in free else max(free, key=lambda name: len(grouped(rows, name)))
    others = [name for name in free if name != by]
    return [
        (by, ", ".join(f"{name} {value}" for name, value in zip(others, values, strict=True)), own)
        for values, own in grouped(rows, *others).items()
    ]


def plot_sweep(
    rows: Sequence[Row], by: str, ax: Any = None, measure: str = "peak_deficit", adversary: str | None = None
) -> Any:
    """Draw each policy's figure against a swept setting, and return the axes.

    A peak is the worst over the adversaries, and any other figure is their mean. Memories are placed by their M(t) at
    the horizon. Under a memory that forgets, a dashed line shows the peak over the full history.

    Args:
        rows: From `compare`. They may differ in `by` and in their seeds, which are averaged.
        by: A setting, such as "memory", "n_agents", "horizon" or "budget".
        ax: Matplotlib axes. By default, those of a new figure.
        measure: A column, such as "peak_deficit" or "welfare".
        adversary: Use only its rows.
    """
    rows = summary_of(rows)
    known_name("setting", by, [name for name in (*setting_columns(), "budget") if any(name in row for row in rows)])
    known_name("measure", measure, [*MEASURES, *further_measures(rows), FULL_HISTORY])
    if adversary is not None:
        known_name("adversary", adversary, [name for (name,) in grouped(rows, "adversary")])
        rows = [row for row in rows if row["adversary"] == adversary]
    if other := _other_setting(rows, by):
        raise ValueError(
            f"These rows differ in {other} as well as in {by}. Pick some, as in "
            f"[row for row in rows if row[{other!r}] == {rows[0].get(other)!r}]."
        )
    return finished(ax := or_new(ax), draw_sweep(ax, rows, by, measure))
