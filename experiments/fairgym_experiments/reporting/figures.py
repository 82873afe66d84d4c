"""The figures of a comparison, on Matplotlib axes."""

import re
import statistics
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fairgym.support import Array
from fairgym.support.checks import known_name, whole_number
from fairgym.support.text import printable
from fairgym_agents.rules import parse_rule
from fairgym_experiments.reporting.column import PINNED, finished, or_new
from fairgym_experiments.reporting.frontier import TooMuchWork, frontier
from fairgym_experiments.reporting.pictures import COLOURS
from fairgym_experiments.reporting.progress import Report, part_of, unreported
from fairgym_experiments.reporting.ranking import NOT_ATTACKED, UNSETTLED
from fairgym_experiments.reporting.rows import (
    PLAYER,
    Row,
    grouped,
    is_spared,
    is_unsettled,
    setting_columns,
    shared_rows,
    with_budgets_named,
)

LABELS = {"curve": "largest deficit", "growth": "worst peak so far"}
HINDSIGHT, EVERY_ROUND = "the most in hindsight", "the same, in every round"
_MARKERS = "osD^vP*Xph<"  # their number is prime to that of the colours, so that no pair comes again soon
# The baseline rules own the first colours. Any other label takes one of the rest, by its name.
_BASELINES: tuple[str, ...] = ("potential", "barrier", "walk", "utilitarian", "nash", "round-robin", "minmax", "random")
_BASELINES += ("deficit-greedy", "maxmin-utility")
_OTHER_COLOURS = ("#111111", "#e6194b", "#00a800", "#2020d0", "#d9a300", "#9b009b", "#006d6d", "#800000", "#7fb2f0")
_PALETTE = COLOURS + _OTHER_COLOURS
_MARKS = 4  # on each curve
_LOGARITHMIC_FROM = 10  # a height, from which small curves would vanish on a linear scale

Handles = dict[str, Any]
"""A legend's entries, by label."""


class Drawn(NamedTuple):
    """The `handles` for a legend, and what a caption has to explain."""

    handles: Handles
    intervals: bool
    dashed: bool
    left_out: tuple[str, ...] = ()  # the labels of lines that would take too long


def look_of(place: int) -> dict[str, Any]:
    return {"color": _PALETTE[place % len(_PALETTE)], "marker": _MARKERS[place % len(_MARKERS)]}


def marks_of(place: int, n_curves: int, n_points: int) -> list[int]:
    """The points of a curve that get its marker. They differ from curve to curve, so that equal ones stay visible."""
    return ((np.arange(_MARKS) + (place + 1) / (n_curves + 1)) * n_points / _MARKS).astype(int).tolist()


def count_rounds(axes: Any) -> None:
    axes.locator_params("x", nbins=5, integer=True)
    axes.xaxis.set_major_formatter("{x:,.0f}")


def places(rows: list[Row]) -> dict[str, int]:
    """Each label's place among the colours and markers. It follows from the label, so that all figures agree.

    Only where two labels of one figure would have the same place does the later one move on.
    """
    order: dict[str, int] = {}
    others = range(len(_BASELINES), len(_PALETTE))
    for policy in sorted({row["policy"] for row in rows}):
        if policy in _BASELINES:
            order[policy] = _BASELINES.index(policy)
            continue
        start = zlib.crc32(policy.encode(errors="replace")) % len(others)
        choices = [*others[start:], *others[:start], len(_PALETTE) + len(order)]
        order[policy] = next(place for place in choices if place not in order.values())
    return order


def mark_unsettled(axes: Any, point: Sequence[float], colour: str) -> None:
    beside = {"xytext": (5, 0), "textcoords": "offset points", "va": "center", "gid": PINNED}
    axes.annotate(UNSETTLED, point, color=colour, weight="bold", **beside)


def unsettled_entry(axes: Any) -> Handles:
    """The legend's entry for the mark, if the axes have one."""
    if all(text.get_text() != UNSETTLED for text in axes.texts):
        return {}
    (handle,) = axes.plot([], [], linestyle="")
    return {f"{UNSETTLED} a higher peak is likely": handle}


def add_legend(holder: Any, handles: Handles, **placing: Any) -> None:
    legend = holder.legend(handles.values(), [printable(label, 40) for label in handles], **placing)
    for text in legend.get_texts():
        text.set_parse_math(False)


def _points(row: Row, column: str, smooth: int) -> Array:
    """[4, points]: rounds, heights, bounds and intervals, each a mean over `smooth` of the row's points."""
    points = np.reshape(row[column], (-1, 3))
    points = np.column_stack([points, row.get(f"{column}_ci", np.zeros(len(points)))])
    return np.array([points[start : start + smooth].mean(axis=0) for start in range(0, len(points), smooth)]).T


def draw_curves(axes: Any, rows: list[Row], column: str, order: dict[str, int], bounds: bool, smooth: int = 1) -> Drawn:
    """Each row's points in `column` with their band, and dashed, its policy's own proved bound.

    Equal curves stay visible: later ones are thinner, and each has its markers at rounds of its own.
    """
    handles, proved, banded, highest = {}, Handles(), False, 0.0
    for k, row in enumerate(rows):
        look, (rounds, heights, limits, widths) = look_of(order[row["policy"]]), _points(row, column, smooth)
        rounds, heights, widths = np.r_[0, rounds], np.r_[0, heights], np.r_[0, widths]
        marks = marks_of(k, len(rows), len(rounds))
        width = 0.9 + min(1.5, 0.4 * len(rows)) * (len(rows) - 1 - k) / len(rows)
        (handles[row["policy"]],) = axes.plot(
            rounds, heights, linewidth=width, markevery=marks, markersize=5, label=row["policy"], **look
        )
        if widths.any():
            low, banded = (heights - widths).clip(0), True
            axes.fill_between(rounds, low, heights + widths, color=look["color"], alpha=0.15, linewidth=0)
        highest = max(highest, heights.max())
        if is_unsettled(row):
            mark_unsettled(axes, (rounds[heights.argmax()], heights.max()), look["color"])
        if bounds and np.isfinite(limits).any():
            dashes = look | {"markevery": [len(limits) // 2], "markersize": 5, "fillstyle": "none"}
            dashes |= {"linewidth": 1, "linestyle": (3 * len(proved), (5, 4))}
            (proved[f"bound of {row['policy']}"],) = axes.plot(rounds[1:], limits, **dashes)
            highest = max(highest, limits[np.isfinite(limits)].max())
    if highest >= _LOGARITHMIC_FROM:
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)
        steps = (1, 3) if highest < 1000 else (1,)
        axes.set_yticks([0, *(tick for power in range(16) for step in steps if (tick := step * 10**power) <= highest)])
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(xlabel="round", ylabel=LABELS[column], ylim=(0, None))
    count_rounds(axes)
    return Drawn(handles | proved | unsettled_entry(axes), banded, bool(proved))


def _family(policy: str) -> tuple[str, str]:
    """A label's rule and options, if it has that form, or else the label itself."""
    try:
        parsed = parse_rule(policy)
    except ValueError:
        parsed = None
    return (parsed[0], re.sub(r"^[^:,]*[:,]?", "", policy)) if parsed else (policy, "")


def _point(own: list[Row]) -> tuple[float, float, float, float]:
    """One player's welfare and worst peak deficit, and their intervals."""
    shared, worst = shared_rows(own), max(own, key=lambda row: row["peak_deficit"])
    welfare, width = (statistics.mean(row[name] or 0 for row in shared) for name in ("welfare", "welfare_ci"))
    welfare = np.nan if any(row["welfare"] is None for row in shared) else welfare  # then it has no point
    return welfare, worst["peak_deficit"], width, worst["peak_deficit_ci"] or 0


def _annotate(axes: Any, points: Array, notes: Sequence[str], near: Array, colour: str) -> None:
    """Points that are `near` each other, on both axes, share one text."""
    texts: dict[int, list[str]] = {}
    for point, note in zip(points, notes, strict=True):
        texts.setdefault(int((np.abs(points - point) <= near).all(axis=1).argmax()), []).append(note)
    beside = {"xytext": (6, -12), "textcoords": "offset points", "parse_math": False}
    for first, own in texts.items():
        axes.annotate(", ".join(sorted(own)), points[first], color=colour, fontsize=8, **beside)


def _in_hindsight(
    axes: Any, rows: list[Row], arguments: dict[str, Any] | None, report: Report
) -> tuple[Handles, tuple[str, ...]]:
    """The lines of the most welfare that were drawn, and the labels of those that were left out."""
    budgets, handles, left_out = max(row["peak_deficit"] for row in rows) * np.linspace(0, 1, 7) ** 2, {}, []
    for place, (label, dashes) in enumerate([(HINDSIGHT, "k--"), (EVERY_ROUND, "k:")] if arguments is not None else []):
        try:
            most = frontier(rows, arguments or {}, budgets, label == EVERY_ROUND, part_of(report, place, 2, "welfare"))
        except TooMuchWork:
            left_out.append(label)
            continue
        if most is not None:
            (handles[label],) = axes.plot(most, budgets, dashes, linewidth=1, label=label)
    return handles, tuple(left_out)


def draw_tradeoff(axes: Any, rows: list[Row], arguments: dict[str, Any] | None, report: Report = unreported) -> Drawn:
    """A point for each player. A line joins the budgets of one policy, or the options of one rule."""
    swept = len(grouped(rows, "budget")) > 1
    lines: dict[str, list[tuple[Any, ...]]] = {}
    handles = {}
    barred = False
    order = places(rows)
    for (policy, budget), own in grouped(rows, *PLAYER).items():
        if is_spared(own, rows):
            (handles[f"{policy}: {NOT_ATTACKED}"],) = axes.plot([], [], linestyle="")
            continue
        line, note = (policy, "none" if budget is None else f"{budget:g}") if swept else _family(policy)
        lines.setdefault(line, []).append((*_point(own), note, policy))
        if any(map(is_unsettled, own)):
            mark_unsettled(axes, _point(own)[:2], look_of(order[policy])["color"])
    near = np.ptp([point[:2] for points in lines.values() for point in points], axis=0) / 25
    for line, points in lines.items():
        welfares, peaks, across, upward, notes, labels = zip(*sorted(points), strict=True)
        look = look_of(order[line] if line in order else order[min(labels)])
        label = labels[0] if len(points) == 1 else f"{line}, by budget" if swept else line
        style = {"linestyle": "-" if len(points) > 1 else "", "markersize": 8, "markerfacecolor": "none"}
        (handles[label],) = axes.plot(welfares, peaks, markeredgewidth=1.6, label=label, **style, **look)
        if any(across + upward):
            barred = True
            axes.errorbar(welfares, peaks, upward, across, fmt="none", ecolor=look["color"], elinewidth=1)
        if len(points) > 1:
            _annotate(axes, np.column_stack([welfares, peaks]), notes, near, look["color"])
    axes.margins(0.1)
    lines_in_hindsight, left_out = _in_hindsight(axes, rows, arguments, report)
    handles |= lines_in_hindsight | unsettled_entry(axes)
    axes.set(xlabel="welfare, as a share of the best possible", ylabel="worst peak deficit", ylim=(0, None))
    axes.locator_params("x", nbins=5)
    axes.xaxis.set_major_formatter("{x:.1%}")
    axes.grid(alpha=0.25)
    return Drawn(handles, barred, HINDSIGHT in handles, left_out)


def summary_of(rows: Sequence[Row]) -> list[Row]:
    """The rows of a comparison, one for each policy and adversary."""
    rows = getattr(rows, "summary", rows)
    if not rows or any("peak_deficit_ci" not in row for row in rows):
        raise ValueError(
            "Pictures need the rows that compare returns, and not those of a suite. "
            "To pick among rows that came with per_episode=True, pick among rows.summary."
        )
    return list(rows)


def _one_setting(rows: Sequence[Row]) -> list[Row]:
    rows = summary_of(rows)
    if swept := [name for name in setting_columns() if len(grouped(rows, name)) > 1]:
        raise ValueError(
            f"A figure shows one setting, and these rows differ in {swept[0]}. Pick some, as in "
            f"[row for row in rows if row[{swept[0]!r}] == {rows[0][swept[0]]!r}]. plot_sweep draws them all."
        )
    return rows


def _plot_curves(rows: Sequence[Row], axes: Any, column: str, adversary: str | None, **style: Any) -> Any:
    rows = with_budgets_named(_one_setting(rows))
    if not (panels := grouped([row for row in rows if column in row], "adversary")):
        search = ', and with "best-response" or "oblivious" among the adversaries' * (column == "growth")
        raise ValueError(f"These rows have no {column}. Call compare with curves=True{search}.")
    names = [name for (name,) in panels]
    adversary, axes = known_name("adversary", names[0] if adversary is None else adversary, names), or_new(axes)
    drawn = draw_curves(axes, panels[adversary,], column, places(rows), **style)
    axes.set_title(printable(adversary, 60), parse_math=False)
    return finished(axes, drawn.handles)


def plot_deficits(
    rows: Sequence[Row], ax: Any = None, adversary: str | None = None, bounds: bool = False, smooth: int = 1
) -> Any:
    """Draw each policy's largest deficit by round, with a 95% band, and return the axes.

    Args:
        rows: Of one setting, from `compare(curves=True)`.
        ax: Matplotlib axes. By default, those of a new figure.
        adversary: Whose rows are drawn. By default, the first.
        bounds: Also draw each policy's proved bound, as a dashed line.
        smooth: Draw the mean of each this many points of a curve. That calms a curve that swings with each round.
    """
    return _plot_curves(rows, ax, "curve", adversary, bounds=bounds, smooth=whole_number("smooth", smooth, 1))


def plot_growth(rows: Sequence[Row], ax: Any = None, adversary: str | None = None, bounds: bool = True) -> Any:
    """Draw the worst peak deficit that a search found for each policy by each round, and return the axes.

    Args:
        rows: Of one setting, from `compare(curves=True)` with a search among its adversaries.
        ax: Matplotlib axes. By default, those of a new figure.
        adversary: Which search is drawn. By default, the first.
        bounds: Also draw each policy's proved bound, as a dashed line.
    """
    return _plot_curves(rows, ax, "growth", adversary, bounds=bounds)


def plot_tradeoff(rows: Sequence[Row], ax: Any = None, adversary: str | None = None) -> Any:
    """Draw each policy's worst peak deficit against its welfare, and return the axes.

    A line joins the budgets of one policy, or the options of one rule. Where no adversary adapts, and the rows are
    those that `compare` returned, a dashed line shows the most welfare in hindsight. On streams that are not too large,
    a dotted line shows the same with the deficits kept that low in every round.

    Args:
        rows: Of one setting, from `compare`.
        ax: Matplotlib axes. By default, those of a new figure.
        adversary: Use only its rows. By default the peak is the worst over all, and welfare is their mean.
    """
    arguments, rows = getattr(rows, "arguments", None), _one_setting(rows)
    if adversary is not None:
        known_name("adversary", adversary, [name for (name,) in grouped(rows, "adversary")])
        rows = [row for row in rows if row["adversary"] == adversary]
    return finished(ax := or_new(ax), draw_tradeoff(ax, rows, arguments).handles)
