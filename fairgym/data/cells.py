"""From cells as people write them to values."""

import contextlib
import re
from collections.abc import Callable, Sequence

import numpy as np

from fairgym.data.options import Options, option
from fairgym.games.base import VALUE_CURE
from fairgym.support import Array, limits

_MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "–", "?"})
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
    return cell.strip().casefold() in _MISSING


def is_text(cell: str) -> bool:
    """Whether a cell is neither a number, under either decimal mark, nor missing."""
    cell = cell.strip()
    if is_missing(cell) or cell.lstrip("+-").casefold() in ("inf", "infinity"):
        return False
    return not any(pattern.fullmatch(cell) for pattern in _PATTERNS.values())


def decimal_mark(cells: Sequence[str], delimiter: str, locate: Callable[[int], str]) -> str | None:
    """The mark that the cells settle on, or None if they hold none."""
    doubtful = None
    for index, cell in enumerate(cells):
        if "," in cell or "." in cell:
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
    cells: Sequence[str], delimiter: str, options: Options, locate: Callable[[int], str], hint: str = ""
) -> Array:
    """The values of `cells`. `locate` names the file, line and agent of an index, and `hint` is
    added to the error for a cell of text.
    """
    mark = options.decimal or decimal_mark(cells, delimiter, locate) or "."
    if mark == "." and "_" not in "".join(cells):
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, cells), float, len(cells))
            if ((values >= 0) & (values <= limits.VALUE)).all():
                return values
    known = {}
    for cell in dict.fromkeys(cells):
        try:
            known[cell] = _value(cell.strip(), mark, options.missing, hint)
        except ValueError as error:
            raise ValueError(f"{locate(cells.index(cell))}: {error}") from None
    return np.fromiter(map(known.__getitem__, cells), float, len(cells))


def _value(cell: str, mark: str, missing: str, hint: str) -> float:
    if is_missing(cell):
        if missing == "zero":
            return 0.0
        raise ValueError(
            f"the cell {f'holds {cell!r}' if cell else 'is empty'}, so its value is missing. "
            f"Fill it in, or count such cells as 0 with {option('missing', 'zero')}."
        )
    if is_text(cell):
        raise ValueError(f"{cell!r:.60} is not a number. Write a plain number, with no unit.{hint}")
    if cell[-1].isalpha() or _PATTERNS[mark].fullmatch(cell):
        value = float(cell.translate(_PLAIN[mark]))
        if 0 <= value <= limits.VALUE:
            return value
        raise ValueError(f"the value is {cell:.60}. {VALUE_CURE}")
    raise ValueError(f"{cell!r:.60} does not fit the decimal mark {mark!r}. Use one mark in the whole file.")
