"""A table's cells, and the values that they hold as people write them."""

import contextlib
import datetime
import math
import numbers
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from fairgym.data.options import ABSENT, Options, option
from fairgym.data.stream import check_cells
from fairgym.games.rounds import VALUE_CURE
from fairgym.support import Array, limits

Row = tuple[str, ...]
Locate = Callable[[int], str]
_ESCAPED = re.compile(r"_x00([01][0-9A-F]|20)_")
_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "?"})
_LOGICAL = {"true": 1.0, "false": 0.0}
_RECODE = "give its value with recode (--recode)"
_GAPS = " '\u00a0\u202f’"  # between thousands, whatever the decimal mark
_CURRENCY = re.compile(r"\s*([$£¥\u20a0-\u20c0])\s*")


class Known(str):
    """A cell whose value is settled, whatever its text: a workbook's number, or one that `recode` names."""

    __slots__ = ("value",)
    value: float


class Uncalculated(str):
    """A formula whose value is not known. Its text is that of a missing cell, and `fault` says why."""

    fault = ""


def known(text: str, value: float) -> Known:
    cell = Known(text)
    cell.value = value
    return cell


@dataclass
class Grid:
    """The rows that are not empty, and the line on which each stands.

    A `typed` grid may hold the cells above. Its first `index` columns are a frame's index. `notes` say what reading has
    skipped or taken for granted, and `mark` is the decimal mark, once a cell has shown it.
    """

    source: str
    rows: list[Row]
    lines: list[int]
    delimiter: str = ","
    typed: bool = False
    index: int = 0
    notes: list[str] = field(default_factory=list)
    mark: str | None = None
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
    return _ESCAPED.sub(lambda found: " " if found[1] in ("09", "0A", "20") else "", text) if "_x00" in text else text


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


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands}{_GAPS}]\d{{3}})+|\d+)"
    number = rf"(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
    return re.compile(rf"[-+−]?(?:{_CURRENCY.pattern}[-−]?{number}|{number}(?:{_CURRENCY.pattern})?)")


_PATTERNS = {".": _pattern(".．", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans({"−": "-", "．": ".", **dict.fromkeys("," + _GAPS)}),
    ",": str.maketrans({"−": "-", ",": ".", **dict.fromkeys("." + _GAPS)}),
}


def is_missing(cell: str) -> bool:
    return type(cell) is not Known and cell.strip().casefold() in _MISSING


def is_logical(cell: str) -> bool:
    return cell.strip().casefold() in _LOGICAL


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number, under either decimal mark, nor missing."""
    if type(cell) is Known:
        return False
    cell = cell.strip()
    if is_missing(cell) or is_logical(cell) or cell.lstrip("+-").casefold() in ("inf", "infinity"):
        return False
    return not any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def is_number(cell: str) -> bool:
    return not is_text(cell) and not is_missing(cell)


def _rough_number(cell: str) -> float:
    if type(cell) is Known:
        return cell.value
    try:
        number = float(cell.replace(",", ".").strip("$€£¥ "))
    except ValueError:
        return math.nan
    return number if abs(number) <= limits.VALUE else math.nan


def rough_numbers(rows: Sequence[Row]) -> Array:
    """For judging what rows and columns hold. NaN stands for any cell that is no plain number."""
    return np.array([[_rough_number(cell) for cell in row] for row in rows])


def recoder(recode: Any) -> Callable[[Row], Row]:
    """Marks the cells that `recode` names. They keep their text, for those that turn out to be names."""

    def key(cell: str) -> Any:
        number = _LOGICAL.get(folded := cell.strip().casefold().replace("−", "-"), _rough_number(cell))
        return folded if math.isnan(number) else number

    values = {key(str(cell)): math.nan if value == ABSENT else float(value) for cell, value in recode.items()}
    return lambda row: tuple(known(cell, values[key(cell)]) if key(cell) in values else cell for cell in row)


def _decimal_mark(cells: Sequence[str], delimiter: str, locate: Locate) -> str | None:
    """The mark that the cells settle on, or None if they hold none."""
    doubtful = None
    for index, cell in enumerate(cells):
        if ("," in cell or "." in cell) and type(cell) is not Known:
            fits = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell.strip())]
            if len(fits) == 1:
                return fits[0]
            # Semicolons come from places that write a point between thousands.
            if fits and doubtful is None and ("," in cell or delimiter == ";"):
                doubtful = index
    if doubtful is not None:
        raise ValueError(
            f"{locate(doubtful)}: in {cells[doubtful]!r}, the mark may set off decimals or thousands. "
            f"Name the decimal mark with {option('decimal', '.')} or {option('decimal', ',')}."
        )
    return None


def read_values(cells: Sequence[str], grid: Grid, options: Options, locate: Locate) -> Array:
    """The values of some of a grid's cells. `locate` names the file, the line and the agent of an index."""
    if not grid.typed:
        return _read_text(cells, grid, options, locate)
    for index, cell in enumerate(cells):
        if type(cell) is Uncalculated:
            raise ValueError(f"{locate(index)}: {cell.fault}")
    values = _read_text(["0" if type(cell) is Known else cell for cell in cells], grid, options, locate)
    values += [cell.value if type(cell) is Known else 0 for cell in cells]
    if (bad := (values < 0) | (values > limits.VALUE) | (np.isnan(values) & (not options.absences))).any():
        raise ValueError(f"{locate(int(bad.argmax()))}: the value is {values[bad.argmax()]:g}. {VALUE_CURE}")
    return values


def _read_text(cells: Sequence[str], grid: Grid, options: Options, locate: Locate) -> Array:
    if grid.mark is None:
        grid.mark = options.decimal or _decimal_mark(cells, grid.delimiter, locate)
        if grid.mark == ",":
            grid.notes.append("a comma is the decimal mark")
    if grid.mark != "," and "_" not in "".join(cells):
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, cells), float, len(cells))
            if ((values >= 0) & (values <= limits.VALUE)).all():
                return values
    read, currencies = {}, set()
    for cell in dict.fromkeys(cells):
        try:
            read[cell] = _value(cell.strip(), grid.mark or ".", options.missing)
            currencies.update(_CURRENCY.findall(cell))
            if len(currencies) > 1:
                raise ValueError(f"the amounts are in {' and '.join(sorted(currencies))}. Give all in one currency.")
        except ValueError as error:
            raise ValueError(f"{locate(cells.index(cell))}: {error}") from None
    if blank := set(filter(is_missing, read)):
        meaning = "mark absent agents" if options.missing == ABSENT else "count as 0"
        grid.notes.append(f"missing cells {meaning} ({sum(map(blank.__contains__, cells)):,} of them)")
    return np.fromiter(map(read.__getitem__, cells), float, len(cells))


def _value(cell: str, mark: str, missing: str) -> float:
    if is_missing(cell):
        if missing != "error":
            return 0.0 if missing == "zero" else math.nan
        raise ValueError(
            f"the cell {f'holds {cell!r}' if cell else 'is empty'}, so its value is missing. "
            f"Fill it in, or count such cells as 0 with {option('missing', 'zero')}. "
            f"If they mark absent agents, pass {option('missing', 'absent')}."
        )
    if is_logical(cell):
        return _LOGICAL[cell.casefold()]
    if is_text(cell):
        raise ValueError(f"{cell!r:.60} is not a number. Write a plain number, with no unit, or {_RECODE}.")
    if cell[-1].isalpha() or _PATTERNS[mark].fullmatch(cell):
        value = float(_CURRENCY.sub("", cell).translate(_PLAIN[mark]))
        if 0 <= value <= limits.VALUE:
            return value
        raise ValueError(f"the value is {cell:.60}. {VALUE_CURE} If it is a code, {_RECODE}.")
    raise ValueError(f"{cell!r:.60} does not fit the decimal mark {mark!r}. Use one mark in the whole file.")
