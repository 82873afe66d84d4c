"""A comparison as one self-contained HTML page."""

import base64
import importlib.metadata
import math
import platform
import statistics
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from fairgym.support.text import printable
from fairgym_experiments.reporting import pictures, ranking
from fairgym_experiments.reporting.frontier import frontier
from fairgym_experiments.reporting.rows import SCENARIO, Row, grouped, shared_rows

_MARKERS = "osD^vP*Xph"


def _as_link(figure: Any) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(pictures.picture_bytes(figure, "svg")).decode()


def _looks(rows: list[Row]) -> dict[str, dict[str, str]]:
    """Each policy's colour and marker, the same in every picture."""
    policies = (policy for (policy,) in grouped(rows, "policy"))
    return {
        policy: {"color": pictures.COLOURS[k % len(pictures.COLOURS)], "marker": _MARKERS[k % len(_MARKERS)]}
        for k, policy in enumerate(policies)
    }


def _legend(figure: Any, handles: dict[str, Any], **placing: Any) -> None:
    figure.legend(handles.values(), [printable(label, 30) for label in handles], **placing)


def _draw_curves(axes: Any, rows: list[Row], column: str, looks: dict[str, dict[str, str]]) -> dict[str, Any]:
    """Each row's points in `column`, and dashed, its policy's own proved bound. Returns the legend's handles."""
    handles = {}
    for row in rows:
        colour, (rounds, deficits, bounds) = looks[row["policy"]]["color"], np.reshape(row[column], (-1, 3)).T
        (handles[row["policy"]],) = axes.plot(np.r_[0, rounds], np.r_[0, deficits], color=colour, linewidth=1.3)
        if np.isfinite(bounds).any():
            (handles[f"bound of {row['policy']}"],) = axes.plot(rounds, bounds, "--", color=colour, linewidth=1)
    axes.set_yscale("symlog", linthresh=1)
    axes.yaxis.set_major_formatter("{x:g}")
    return handles


def curves_by_adversary(rows: list[Row], column: str, label: str, looks: dict[str, dict[str, str]]) -> str | None:
    """A panel for each adversary whose rows have the curve `column`."""
    if not (panels := grouped([row for row in rows if column in row], "adversary")):
        return None
    columns = min(3, len(panels))
    height = math.ceil(len(panels) / columns)
    with pictures.figure(9.5, 1 + (2.7 * height if len(panels) > 2 else 3.6)) as figure:
        handles, first = dict[str, Any](), None
        for place, ((adversary,), own) in enumerate(panels.items(), start=1):
            axes = figure.add_subplot(
                height, columns, place, title=printable(adversary, 30), xlabel="round", sharey=first
            )
            first = first or axes
            handles |= _draw_curves(axes, own, column, looks)
            axes.set_ylabel(label if (place - 1) % columns == 0 else None)
        axes.set_ylim(bottom=0)
        _legend(figure, handles, loc="outside lower center", ncols=5)
        return _as_link(figure)


def fairness_against_welfare(
    rows: list[Row], looks: dict[str, dict[str, str]], arguments: dict[str, Any]
) -> dict[str, Any]:
    """The picture, and whether it has the line of the most welfare in hindsight."""
    with pictures.figure(9.5, 4) as figure:
        axes = figure.add_subplot(xlabel="welfare, as a share of the best possible", ylabel="worst peak deficit")
        handles = {}
        for (policy,), own in grouped(rows, "policy").items():
            welfare = statistics.mean(row["welfare"] for row in shared_rows(own))
            point = welfare, max(row["peak_deficit"] for row in own)
            (handles[policy],) = axes.plot(
                *point, linestyle="", markersize=9, alpha=0.85, clip_on=False, **looks[policy]
            )
        budgets = max(row["peak_deficit"] for row in rows) * np.linspace(0, 1, 7) ** 2
        if (welfares := frontier(rows, arguments, budgets)) is not None:
            (handles["the most in hindsight"],) = axes.plot(welfares, budgets, "k--", linewidth=1)
        axes.set_ylim(bottom=0)
        axes.xaxis.set_major_formatter("{x:.1%}")
        axes.grid(alpha=0.25)
        _legend(figure, handles, loc="outside center right")
        return {"welfare": _as_link(figure), "hindsight": welfares is not None}


def report_page(rows: list[Row], command: str, arguments: dict[str, Any], failures: list[str]) -> str:
    looks = _looks(rows)
    sections = [
        {
            "tables": ranking.tables(own),
            "deficits": curves_by_adversary(own, "curve", "largest deficit", looks),
            "growth": curves_by_adversary(own, "growth", "worst peak so far", looks),
            **fairness_against_welfare(own, looks, arguments),
        }
        for own in grouped(rows, *SCENARIO).values()
    ]
    versions = {name: importlib.metadata.version(name) for name in ("fairgym", "gymnasium", "numpy", "numba")}
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined).from_string(template)
    return page.render(
        sections=sections,
        command=command,
        stream=arguments.get("data"),
        failures=failures,
        seeds=[seed for (seed,) in grouped(rows, "seed")],
        searches=[version for (version,) in grouped(rows, "search_version") if version],
        versions=versions | {"Python": platform.python_version()},
    )
