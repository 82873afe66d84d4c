"""A comparison as one self-contained HTML page."""

import base64
import importlib.metadata
import math
import os
import platform
from collections.abc import Sequence
from typing import Any

from fairgym.support.files import check_writable, write_whole
from fairgym.support.text import printable
from fairgym_experiments.reporting import figures, pictures, ranking, sweeps
from fairgym_experiments.reporting.column import spread_notes
from fairgym_experiments.reporting.output import render
from fairgym_experiments.reporting.progress import Report, part_of, unreported
from fairgym_experiments.reporting.requirements import requirement_tables
from fairgym_experiments.reporting.rows import Row, grouped, setting_columns, with_budgets_named

_WIDTH = 11  # inches
_POINTS = 32  # of a curve of deficits, at most; with more, curves that swing with each round hide the others


def as_link(figure: Any) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(pictures.picture_bytes(figure, "svg")).decode()


def versions() -> dict[str, str]:
    found = {name: importlib.metadata.version(name) for name in ("fairgym", "gymnasium", "numpy", "numba")}
    return found | {"Python": platform.python_version()}


def _curves(rows: list[Row], column: str) -> dict[str, Any]:
    """A panel for each adversary whose rows have the curve `column`, and what the caption has to explain.

    Each panel has its own scale. Bounds lie far above most deficits, so they are drawn only beside the worst case.
    """
    panels = grouped([row for row in rows if column in row], "adversary")
    growth = column == "growth"
    smooth = 1 if growth else math.ceil(max(len(row[column]) for row in rows) / _POINTS)
    columns = min(3, len(panels))
    height = math.ceil(len(panels) / columns)
    with pictures.figure(_WIDTH, 1 + (3 * height if len(panels) > 2 else 4)) as figure:
        drawn = []
        for place, ((adversary,), own) in enumerate(panels.items()):
            axes = figure.add_subplot(height, columns, place + 1, title=printable(adversary, 30))
            drawn.append(figures.draw_curves(axes, own, column, figures.places(rows), growth, smooth))
            axes.yaxis.label.set_visible(place % columns == 0)
        handles = {label: handle for one in drawn for label, handle in one.handles.items()}
        figures.add_legend(figure, handles, loc="outside lower center", ncols=4)
        return {
            "column": column,
            "smoothed": smooth > 1,
            "link": as_link(figure),
            "logarithmic": any(axes.get_yscale() != "linear" for axes in figure.axes),
            "bands": any(one.intervals for one in drawn),
            "bounds": any(one.dashed for one in drawn),
        }


def _section(rows: list[Row], arguments: dict[str, Any] | None, report: Report) -> dict[str, Any]:
    report(0, "deficits")
    columns = [column for column in figures.LABELS if any(column in row for row in rows)]
    section = {
        "tables": ranking.tables(rows) + requirement_tables(rows),
        "curves": [_curves(with_budgets_named(rows), one) for one in columns],
    }
    with pictures.figure(_WIDTH, 4.5) as figure:
        drawn = figures.draw_tradeoff(figure.add_subplot(), rows, arguments, report)
        figures.add_legend(figure, drawn.handles, loc="outside center right")
        spread_notes(figure.axes[0])
        lines = {"hindsight": drawn.dashed, "every_round": figures.EVERY_ROUND in drawn.handles}
        lines |= {"no_hindsight": figures.HINDSIGHT in drawn.left_out, "no_every_round": bool(drawn.left_out)}
        return section | lines | {"welfare": as_link(figure), "bars": drawn.intervals}


def _sweep(by: str, others: str, rows: list[Row]) -> dict[str, Any]:
    with pictures.figure(_WIDTH, 5.5) as figure:
        handles = sweeps.draw_sweep(figure.add_subplot(1, 2, 1), rows, by)
        sweeps.draw_sweep(figure.add_subplot(1, 2, 2), rows, by, "welfare")
        figures.add_legend(figure, handles, loc="outside lower center", ncols=4)
        return {"by": by.replace("_", " "), "others": others, "link": as_link(figure)}


def report_page(
    rows: list[Row], command: str, arguments: dict[str, Any] | None, failures: list[str], report: Report = unreported
) -> str:
    settings = list(grouped(rows, *setting_columns()).values())
    parts = (part_of(report, done, len(settings), own[0]["env"]) for done, own in enumerate(settings))
    return render(
        "report.html",
        sections=[_section(own, arguments, part) for own, part in zip(settings, parts, strict=True)],
        sweeps=[_sweep(*one) for one in sweeps.sweeps_in(rows)],
        command=command,
        stream=data if not isinstance(data := (arguments or {}).get("data"), list) else None,
        failures=failures,
        seeds=[seed for (seed,) in grouped(rows, "seed")],
        searches=[version for (version,) in grouped(rows, "search_version") if version],
        versions=versions(),
    )


def write_report(rows: Sequence[Row], path: str | os.PathLike[str]) -> None:
    """Write a comparison as one self-contained HTML page, as `fairgym compare --report` does.

    Args:
        rows: From `compare`. With `curves=True`, the page also shows the deficits over time.
        path: The file.
    """
    check_writable(path)
    write_whole(path, report_page(figures.summary_of(rows), "", getattr(rows, "arguments", None), []))
