"""Results as JSON and as tables."""

import json
import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fairgym.envs.viewer import printable


@dataclass
class Table:
    """Text cells. The columns in `left` hold words, and the others numbers."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    left: tuple[int, ...] = (0,)


def to_json(result: Any) -> str:
    """Strict JSON, with null for an infinite number."""

    def finite(thing: Any) -> Any:
        if isinstance(thing, dict):
            return {key: finite(value) for key, value in thing.items()}
        if isinstance(thing, list | tuple):
            return [finite(value) for value in thing]
        return None if isinstance(thing, float) and not math.isfinite(thing) else thing

    return json.dumps(finite(result))


def number(value: float, interval: float | None = None, digits: int = 3) -> str:
    if math.isinf(value):
        return "none"
    return f"{value:.{digits}f}" + ("" if interval is None else f" ±{interval:.{digits}f}")


def print_table(table: Table, file: Any = None) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table as RichTable

    file = file or sys.stdout
    console = Console(file=file, markup=False, emoji=False, highlight=False, width=None if file.isatty() else 200)
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column, heading in enumerate(table.headings):
        drawn.add_column(printable(heading), justify="left" if column in table.left else "right", overflow="fold")
    for row in table.rows:
        drawn.add_row(*map(printable, row))
    console.print(printable(table.title), style="bold")
    console.print(drawn)
    if table.note:
        console.print(table.note, style="dim", width=min(console.width, 110))
    console.print()
