"""The entries of a table on their way to a stream, and what a log adds to them: decisions, ids and an order in time."""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

import numpy as np

from fairgym.data.cells import Locate, is_missing
from fairgym.data.checks import is_monotone
from fairgym.data.options import Options, option
from fairgym.data.stream import Stream, as_read, as_texts, check_cells
from fairgym.data.table import Table
from fairgym.support import Array
from fairgym.support.checks import known_name
from fairgym.support.labels import folded, matcher

UNDECIDED = -1
_MARKS = dict.fromkeys(("1", "true", "yes", "y", "x", "t"), True) | dict.fromkeys(("0", "false", "no", "n", "f"), False)
_DAYS = [f"{order}{sign}{year}" for sign in "/.-" for order in (f"%d{sign}%m", f"%m{sign}%d") for year in ("%Y", "%y")]
_DAYS += ["%Y/%m/%d", "%Y.%m.%d", "%Y-%m-%d", "%Y-%m", "%d-%b-%y", "%d-%b-%Y"]
_DAYS += [
    form.replace("%b", month) for form in ("%d %b %Y", "%b %d, %Y", "%b %d %Y", "%b %Y") for month in ("%b", "%B")
]
_CLOCKS = "", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p"


class Entries(NamedTuple):
    """Items, or rounds of outcomes, in the order of a table. Each array has an entry for each, or is None."""

    values: Array  # [entries, agents], or [entries, outcomes, agents]
    lines: Array
    items: Array | None = None  # their names
    rounds: Array | None = None  # the index of each one's round among the names of those
    ids: Array | None = None
    decisions: Array | None = None
    times: Array | None = None  # [entries, readings], as `Calendar.times` gives them
    on_offer: Array | None = None

    def some(self, kept: Any) -> "Entries":
        return Entries._make(None if column is None else column[kept] for column in self)


class Calendar:
    """Reads dates that are spelled as the `first` is. That may have several readings, as 01/02/2031 has."""

    def __init__(self, first: str, takes_numbers: bool = False) -> None:
        ways: list[Callable[[str], datetime]] = [datetime.fromisoformat]
        for day, clock in itertools.product(_DAYS, _CLOCKS):
            ways.append(lambda cell, form=day + clock: datetime.strptime(cell, form))  # type: ignore[misc]
        seconds = [lambda cell, way=way: (at := way(cell)).replace(tzinfo=at.tzinfo or UTC).timestamp() for way in ways]
        self.readings: list[Any] = [way for way in seconds if not math.isnan(_tried(way, first))]
        if takes_numbers and not math.isnan(_tried(float, first)):
            self.readings = [float]

    def times(self, cells: Sequence[str]) -> Array:
        """[cells, readings], with NaN for what is no date."""
        read = {cell: [_tried(way, cell) for way in self.readings] for cell in set(cells)}
        return np.array([read[cell] for cell in cells]).reshape(len(cells), len(self.readings))


def _tried(way: Callable[[str], float], cell: str) -> float:
    with contextlib.suppress(ValueError):
        return way(cell.strip())
    return math.nan


def _in_time_order(entries: Entries, table: Table) -> Entries:
    """Dates that fall are read from the end, and others are sorted. A reading in which they are in order wins."""
    if entries.times is None or not entries.times.size:
        return entries
    known = (~np.isnan(entries.times)).sum(axis=0)
    if 2 * known.max() <= len(entries.times):
        return entries
    readings = list(entries.times.T[known == known.max()])
    orders, places = [], np.arange(len(entries.times))
    for times in [times for times in readings if is_monotone(times)] or readings:
        dated = times[~np.isnan(times)]
        if is_monotone(times):
            orders.append(places[::-1] if dated[0] > dated[-1] else places)
        else:
            orders.append(times.argsort(kind="stable") if len(dated) == len(times) else places[:0])
    if not len(orders[0]) or any(not np.array_equal(order, orders[0]) for order in orders):
        raise ValueError(
            f"The dates of {table.source} leave the order of its rounds open. Write each as in 2031-05-04, or to "
            f"play the rows as they stand, pass {option('trust', ['order'])}."
        )
    if np.array_equal(orders[0], places):
        return entries
    table.notes.append("the rounds are played in the order of their dates, which is not that of the rows")
    return entries.some(orders[0])


def _each_id_once(entries: Entries, table: Table) -> Entries:
    """The items of one round may share its id, if they have names."""
    if entries.ids is None or len(set(entries.ids)) == len(entries.ids):
        return entries
    firsts: dict[Any, int] = {}
    kept = np.ones(len(entries.ids), dtype=bool)
    is_grouped = entries.rounds is not None and entries.items is not None
    for row in np.flatnonzero(entries.ids != "").tolist():
        first = firsts.setdefault(entries.ids[row], row)
        if is_grouped and entries.rounds[first] == entries.rounds[row]:  # type: ignore[index]
            first = firsts.setdefault((entries.ids[row], entries.items[row]), row)  # type: ignore[index]
        if first != row:
            kept[row] = False
            columns = (column for column in entries if column is not None and column is not entries.lines)
            if not all(np.array_equal(own[first], own[row], equal_nan=own.dtype == float) for own in columns):
                raise ValueError(
                    f"{table.source}, line {entries.lines[row]}: the id {entries.ids[row]!r} comes again, and the row "
                    f"differs from line {entries.lines[first]}. Delete one of them, or leave id out of columns."
                )
    if not kept.all():
        table.notes.append(f"skipped {int((~kept).sum()):,} of the rows, whose ids came before")
    return entries.some(kept)


def named(cells: list[str], codes: Array, names: list[str], kind: str, options: Options, where: Locate) -> Array:
    """The decisions of rows that hold `cells[codes[row]]`. The word for nobody gets the index after the last name."""
    match, indices = matcher(names), []
    for code, cell in enumerate(cells):
        if (index := match(cell)) is None and kind == "recipient" and folded(cell) == folded(options.nobody):
            index = len(names)
        if index is None and not is_missing(cell):
            try:
                known_name(kind, cell, names)
            except ValueError as error:
                hint = f" If it stands for nobody, pass {option('nobody', cell)}." if kind == "recipient" else ""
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
    table: Table,
) -> tuple[Array, Array]:
    """For a long table: the decision of each group of rows, and the row that gives it, or else its first.

    A cell names the decision, or marks its row's `own` as the one.
    """
    where = table.where
    if _are_marks(cells, codes, groups, names):
        marked = np.array([_MARKS.get(folded(cell), False) for cell in cells])[codes]
        if (strays := marked & (own < 0)).any():
            raise ValueError(f"{where(int(strays.argmax()))}: the recipient is none of the agents kept. Keep her too.")
        given = np.where(marked, own, UNDECIDED)
    else:
        given = named(cells, codes, names, kind, table.options, where)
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


def stream_of(entries: Entries, table: Table, agents: list[str], rounds: list[str], outcomes: Any = None) -> Stream:
    """`rounds` are the names of those. Where no round has two items, the items stay single ones."""
    options, undecided = table.options, 0
    if entries.decisions is not None:
        kept = entries.decisions != UNDECIDED
        if not kept.all() and (options.undecided == "error" or not kept.any()):
            cure = f", or skip such rounds with {option('undecided', 'skip')}" if options.undecided == "error" else ""
            line = entries.lines[kept.argmin()]
            raise ValueError(f"{table.source}, line {line}: this round has no decision. Fill it in{cure}.")
        if undecided := int((~kept).sum()):
            table.notes.append(f"skipped {undecided:,} round{'s' if undecided > 1 else ''} with no decision")
            entries = entries.some(kept)
        entries = _each_id_once(entries, table)
        entries = entries if options.trusts("order") else _in_time_order(entries, table)
    details = {"lines": None if entries.decisions is None else entries.lines, "decisions": entries.decisions}
    details |= {"values": entries.values, "ids": entries.ids, "on_offer": entries.on_offer}
    labels = None if entries.items is None else entries.items.tolist()
    if entries.rounds is not None:
        firsts, round_of = numbered_anew(entries.rounds)
        labels = [rounds[t] for t in entries.rounds[firsts].tolist()]
        if len(firsts) < len(round_of) or entries.items is not None:
            details = _in_rounds(details, entries.items, round_of, table.source)
            outcomes = [str(place + 1) for place in range(details["on_offer"].shape[1])]  # type: ignore[union-attr]
    stream = as_read(agents=agents, options=options, rounds=labels, outcomes=outcomes, source=table.source, **details)  # type: ignore[arg-type]
    return stream.marked(undecided=undecided)


def _in_rounds(details: dict[str, Any], items: Array | None, round_of: Array, source: str) -> dict[str, Any]:
    """The arrays of the items, each as a table [rounds, items]."""
    order = round_of.argsort(kind="stable")
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order)) - np.searchsorted(round_of[order], round_of[order])
    shape = int(round_of.max()) + 1, int(places.max()) + 1
    check_cells(math.prod(shape) * details["values"].shape[1], source)
    items = as_texts([str(place + 1) for place in places.tolist()]) if items is None else items
    tables = {}
    for name, column in (details | {"items": items, "on_offer": np.ones(len(order), dtype=bool)}).items():
        if column is not None:
            filler = {"O": "", "i": -1}.get(column.dtype.kind, 0)
            tables[name] = np.full(shape + column.shape[1:], filler, column.dtype)
            tables[name][round_of, places] = column
    return tables


def numbered_anew(keys: Array) -> tuple[Array, Array]:
    """The first entry with each key, in order, and each entry's index among those."""
    _, firsts, indices = np.unique(keys, return_index=True, return_inverse=True)
    order = firsts.argsort()
    return firsts[order], order.argsort()[indices]
