"""From cells as people write them to values."""

import contextlib
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairgym.data.grid import Grid, Known, Row, Uncalculated, known
from fairgym.data.options import ABSENT, Options, option
from fairgym.games.rounds import VALUE_CURE
from fairgym.support import Array, limits

_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "?"})
_LOGICAL = {"true": 1.0, "false": 0.0}
_RECODE = "give its value with recode (--recode)"
_GAPS = " '\u00a0\u202f’"  # between thousands, whatever the decimal mark


def _pattern(mark: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands}{_GAPS}]\d{{3}})+|\d+)"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": str.maketrans({"−": "-", **dict.fromkeys("," + _GAPS)}),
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
        number = float(cell.replace(",", "."))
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


def decimal_mark(cells: Sequence[str], delimiter: str, locate: Callable[[int], str]) -> str | None:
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


def read_values(
    cells: Sequence[str], grid: Grid, options: Options, locate: Callable[[int], str], hint: str = ""
) -> Array:
    """The values of `cells`. `locate` names the file, line and agent of an index, and `hint` is
    added to the error for a cell of text.
    """
    if not grid.typed:
        return _read_text(cells, grid, options, locate, hint)
    for index, cell in enumerate(cells):
        if type(cell) is Uncalculated:
            raise ValueError(
                f"{locate(index)}: the formula in {cell.place} has no stored value. "
                "Open the workbook in a spreadsheet program, recalculate it, and save it."
            )
    values = _read_text(["0" if type(cell) is Known else cell for cell in cells], grid, options, locate, hint)
    values += [cell.value if type(cell) is Known else 0 for cell in cells]
    if (bad := ~options.are_legal(values)).any():
        raise ValueError(f"{locate(int(bad.argmax()))}: the value is {values[bad.argmax()]:g}. {VALUE_CURE}")
    return values


def _read_text(cells: Sequence[str], grid: Grid, options: Options, locate: Callable[[int], str], hint: str) -> Array:
    mark = options.decimal or decimal_mark(cells, grid.delimiter, locate) or "."
    grid.notes += ["a comma is the decimal mark"] * (mark == ",")
    if mark == "." and "_" not in "".join(cells):
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, cells), float, len(cells))
            if ((values >= 0) & (values <= limits.VALUE)).all():
                return values
    read = {}
    for cell in dict.fromkeys(cells):
        try:
            read[cell] = _value(cell.strip(), mark, options.missing, hint)
        except ValueError as error:
            raise ValueError(f"{locate(cells.index(cell))}: {error}") from None
    if blank := set(filter(is_missing, read)):
        grid.notes.append(
            f"missing cells {options.meaning_of_missing} ({sum(map(blank.__contains__, cells)):,} of them)"
        )
    return np.fromiter(map(read.__getitem__, cells), float, len(cells))


def _value(cell: str, mark: str, missing: str, hint: str) -> float:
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
        raise ValueError(f"{cell!r:.60} is not a number. Write a plain number, with no unit, or {_RECODE}.{hint}")
    if cell[-1].isalpha() or _PATTERNS[mark].fullmatch(cell):
        value = float(cell.translate(_PLAIN[mark]))
        if 0 <= value <= limits.VALUE:
            return value
        raise ValueError(f"the value is {cell:.60}. {VALUE_CURE} If it is a code, {_RECODE}.")
    raise ValueError(f"{cell!r:.60} does not fit the decimal mark {mark!r}. Use one mark in the whole file.")
