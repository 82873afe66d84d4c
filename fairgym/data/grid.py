"""A table's cells, before anything is known of its shape."""

import datetime
import numbers
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from fairgym.data.stream import check_cells

Row = tuple[str, ...]
_ESCAPED = re.compile(r"_x00([01][0-9A-F]|20)_")


class Known(str):
    """A cell whose value is settled, whatever its text: a workbook's number, or one that `recode` names."""

    __slots__ = ("value",)
    value: float


class Uncalculated(str):
    """A formula with no stored value. Its text is that of a missing cell."""

    place = ""


def known(text: str, value: float) -> Known:
    cell = Known(text)
    cell.value = value
    return cell


@dataclass
class Grid:
    """The rows that are not empty, and the line on which each stands.

    A `typed` grid may hold the cells above. `notes` say what reading has skipped or taken for granted.
    """

    source: str
    rows: list[Row]
    lines: list[int]
    delimiter: str = ","
    typed: bool = False
    notes: list[str] = field(default_factory=list)
    absent_pairs: int = 0

    def where(self, row: int) -> str:
        return f"{self.source}, line {self.lines[row]}"

    def keep_rows(self, kept: Iterable[int]) -> None:
        kept = list(kept)
        self.rows, self.lines = [self.rows[k] for k in kept], [self.lines[k] for k in kept]


def filled_width(row: Row) -> int:
    """The row's length without its empty cells at the end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def unescaped(text: str) -> str:
    """Excel stores a control character as _x000D_ or the like, and exports keep that. Its owner sees a gap at most."""
    return _ESCAPED.sub(lambda found: " " * (found[1] in ("09", "0A", "20")), text) if "_x00" in text else text


def cell_of(content: Any) -> str:
    if isinstance(content, str):
        return unescaped(content)
    if isinstance(content, int):
        return str(int(content))
    if isinstance(content, float | Decimal | numbers.Real):
        return "" if content != content else known(str(content), float(content))
    if isinstance(content, datetime.datetime):
        return str(content).removesuffix(" 00:00:00")
    return "" if content is None else str(content)


def typed_grid(source: str, rows: Iterable[Iterable[Any]], keep_empty: bool = False) -> Grid:
    """From rows of Python objects."""
    grid, width = Grid(source, [], [], typed=True), 0
    for line, row in enumerate(rows, start=1):
        cells = tuple(map(cell_of, row))
        width = max(width, len(cells))
        check_cells(line * max(width, 20), source)  # a damaged sheet can claim any number of empty rows
        if keep_empty or "".join(cells).strip():
            grid.rows.append(cells)
            grid.lines.append(line)
    grid.rows = [row + ("",) * (width - len(row)) for row in grid.rows]
    return grid
