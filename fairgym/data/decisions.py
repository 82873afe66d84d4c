"""From the cells of a log's column of decisions to the index of each recipient or outcome."""

import collections
from collections.abc import Callable

import numpy as np

from fairgym.data.cells import is_missing
from fairgym.data.headings import folded
from fairgym.data.options import Options, option
from fairgym.support import Array
from fairgym.support.checks import known_name

UNDECIDED = -1
Where = Callable[[int], str]
"""Names the file and the line of a row."""

_MARKS = dict.fromkeys(("1", "1.0", "true", "yes", "y", "x", "t"), True) | dict.fromkeys(
    ("0", "0.0", "false", "no", "n", "f"), False
)


def matcher(names: list[str]) -> Callable[[str], int | None]:
    """The index of the name that a cell holds. Letter case matters only where it tells two names apart."""
    counts = collections.Counter(map(folded, names))
    places = {folded(name): k for k, name in enumerate(names) if counts[folded(name)] == 1}
    exact = {name: k for k, name in enumerate(names)}
    return lambda cell: exact.get(cell, places.get(folded(cell), exact.get(cell.removesuffix(".0"))))


def named(cells: list[str], codes: Array, names: list[str], kind: str, options: Options, where: Where) -> Array:
    """Each row holds `cells[codes[row]]`. The word for nobody gets the index after the last of the `names`."""
    match, indices = matcher(names), []
    for code, cell in enumerate(cells):
        if (index := match(cell)) is None and kind == "recipient" and folded(cell) == folded(options.nobody):
            index = len(names)
        if index is None and not is_missing(cell):
            try:
                known_name(kind, cell, names)
            except ValueError as error:
                hint = f" If it stands for nobody, pass {option('nobody', cell)}." * (kind == "recipient")
                raise ValueError(f"{where(int((codes == code).argmax()))}: {error}{hint}") from None
        indices.append(UNDECIDED if index is None else index)
    return np.array(indices)[codes]


def _are_marks(cells: list[str], codes: Array, groups: Array, names: list[str]) -> bool:
    """Agents may be called 0 and 1. A name is then the same on all of a round's rows, or else stands among blanks."""
    filled = [cell for cell in cells if not is_missing(cell)]
    if not all(folded(cell) in _MARKS for cell in filled):
        return False
    if None in map(matcher(names), filled):
        return True
    is_mixed = len(np.unique(groups * len(cells) + codes)) > groups.max() + 1
    return is_mixed and not (len(filled) < len(cells) and any(not _MARKS[folded(cell)] for cell in filled))


def of_groups(
    cells: list[str],
    codes: Array,
    groups: Array,
    own: Array,
    names: list[str],
    kind: str,
    options: Options,
    where: Where,
) -> tuple[Array, Array]:
    """For a long table: the decision of each group of rows, and the row that gives it, or else its first.

    A cell names the decision, or marks its row's `own` as the one.
    """
    if _are_marks(cells, codes, groups, names):
        marked = np.array([_MARKS.get(folded(cell), False) for cell in cells])[codes]
        if (strays := marked & (own < 0)).any():
            raise ValueError(f"{where(int(strays.argmax()))}: the recipient is none of the agents kept. Keep her too.")
        given = np.where(marked, own, UNDECIDED)
    else:
        given = named(cells, codes, names, kind, options, where)
    rows, deciding = np.unique(groups, return_index=True)[1], np.flatnonzero(given != UNDECIDED)
    decided, firsts = np.unique(groups[deciding], return_index=True)
    rows[decided] = deciding[firsts]
    if (others := deciding[given[deciding] != given[rows][groups[deciding]]]).size:
        raise ValueError(
            f"{where(int(others[0]))}: this is a second decision for the round, after that of "
            f"{where(int(rows[groups[others[0]]])).rpartition(', ')[2]}. Keep one of them, or if they concern "
            "different items, name the column that tells those apart as the item in columns."
        )
    return given[rows], rows


def decided(decisions: Array, options: Options, where: Where, notes: list[str]) -> Array:
    """Marks those that were made. The others are refused, or else counted in `notes`."""
    kept = decisions != UNDECIDED
    if not kept.all() and (options.undecided == "error" or not kept.any()):
        cure = f", or skip such rounds with {option('undecided', 'skip')}" * (options.undecided == "error")
        raise ValueError(f"{where(int(kept.argmin()))}: this round has no decision. Fill it in{cure}.")
    if count := len(kept) - int(kept.sum()):
        notes.append(f"skipped {count:,} round{'s' * (count > 1)} with no decision")
    return kept
