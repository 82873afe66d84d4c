"""Results as JSON, as CSV and as tables."""

import io
import json
import math
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.support import Array
from fairgym.support.files import csv_text
from fairgym.support.text import printable


@dataclass
class Table:
    """Text cells. The columns in `left` hold words, and the others numbers.

    In a narrow terminal or page, one that `splits` goes on below, where another would wrap its cells. In a paper, the
    cells at the (row, column) pairs of `bold` stand out, and LaTeX refers to the table by its `label`. On a
    page, one that is `folded` opens on a click.
    """

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    left: tuple[int, ...] = (0,)
    splits: bool = False
    bold: frozenset[tuple[int, int]] = frozenset()
    label: str = ""
    folded: bool = False

    def parts(self, width: int) -> list[list[int]]:
        """The columns, in as few groups as fit this many characters, if it splits. Each starts with the first."""
        if not (self.splits and self.rows):
            return [list(range(len(self.headings)))]
        widths = [2 + max(map(len, column)) for column in zip(self.headings, *self.rows, strict=True)]
        groups = [[0]]
        for column in range(1, len(widths)):
            if len(groups[-1]) > 1 and sum(widths[k] for k in [*groups[-1], column]) - 2 > width:
                groups.append([0])
            groups[-1].append(column)
        return groups


def to_json(result: Any) -> str:
    """Strict JSON, with null for an infinite number."""

    def finite(thing: Any) -> Any:
        if isinstance(thing, dict):
            return {key: finite(value) for key, value in thing.items()}
        if isinstance(thing, list | tuple):
            return [finite(value) for value in thing]
        return None if isinstance(thing, float) and not math.isfinite(thing) else thing

    return json.dumps(finite(result))


def stream_csv(stream: Array) -> str:
    """Items as a wide table. Public decisions need a long one."""
    agents = [f"agent {i}" for i in range(stream.shape[-1])]
    if stream.ndim == 2:
        return csv_text([agents, *stream.tolist()])
    rows = ([t + 1, outcome, agents[i], float(value)] for (t, outcome, i), value in np.ndenumerate(stream))
    return csv_text([["round", "outcome", "agent", "value"], *rows])


def number(value: float, interval: float | None = None, digits: int = 3) -> str:
    if not math.isfinite(value):
        return "none"
    return f"{value:.{digits}f}" + ("" if interval is None else f" ±{interval:.{digits}f}")


def amount(value: float) -> str:
    """A figure in the data's own units, which may be of any size."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value + 0.0:.4g}"


def rounded(cell: str) -> str:
    """For a page: a figure of 1 or more keeps three digits, and its interval as many decimals, or one more."""
    found = re.match(r"(-?\d+\.\d{3})(?: ±(\d+\.\d{3}))?(?!\d|e)", cell)
    if found is None or abs(figure := float(found[1])) < 1:
        return cell
    width = None if found[2] is None else float(found[2])
    digits = max(0, 2 - int(math.log10(abs(figure))))
    return number(figure, width, digits + (0 < (width or 0) < 0.5 * 10**-digits)) + cell[found.end() :]


def _spelled_out(shown: Any) -> Any:
    """Whatever a template shows has its control characters spelled out. Markup of our own stays as it is."""
    return printable(shown) if type(shown) is str and not shown.isprintable() else shown


def render(template: str, **names: Any) -> str:
    """One of the HTML templates in this folder."""
    import jinja2

    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(
        loader=loader, autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined, finalize=_spelled_out
    )
    templates.filters["rounded"] = rounded
    return templates.get_template(template).render(**names)


def print_table(table: Table, file: Any = None) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable

    file = file or sys.stdout
    plain: dict[str, Any] = {"markup": False, "emoji": False, "highlight": False, "force_jupyter": False}
    if isinstance(file, io.StringIO):  # a notebook asks every library for colours
        plain["force_terminal"] = False
    console = Console(file=file, width=None if file.isatty() else 200, **plain)
    console.print(printable(table.title), style="bold")
    groups = table.parts(console.width)
    for columns in groups:
        drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for k in columns:
            drawn.add_column(
                printable(table.headings[k]), justify="left" if k in table.left else "right", overflow="fold"
            )
        for row in table.rows:
            drawn.add_row(*(printable(row[k]) for k in columns))
        if columns is not groups[0]:
            console.print()
        console.print(drawn)
    if table.note:
        console.print(table.note, style="dim", width=min(console.width, 110))
    console.print()


def as_text(tables: Sequence[Table]) -> str:
    text = io.StringIO()
    for table in tables:
        print_table(table, text)
    return text.getvalue()
