"""Items in the order of a table, each with the round that it belongs to, and how they become a stream."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.data.columns import places_within
from fairgym.data.options import Options
from fairgym.data.stream import Stream, as_read, check_cells
from fairgym.support import Array


class Entries(NamedTuple):
    """`values` is [items, agents]. Each array below has one entry for each item, or is None if the table lacks it."""

    values: Array
    lines: Array
    items: Array | None = None  # their names
    rounds: Array | None = None  # the index of each one's round among `round_names`
    ids: Array | None = None
    decisions: Array | None = None

    def some(self, kept: Array) -> "Entries":
        return Entries._make(None if column is None else column[kept] for column in self)


def joined(pieces: list[Entries]) -> Entries:
    return Entries._make(None if own[0] is None else np.concatenate(own) for own in zip(*pieces, strict=True))


def as_texts(names: list[str]) -> Array:
    return np.fromiter(names, object, len(names))


def stream_of(entries: Entries, agents: list[str], round_names: list[str], options: Options, source: str) -> Stream:
    """Where no round has two items, they stay single ones."""
    details = {"lines": entries.lines if entries.decisions is not None else None, "decisions": entries.decisions}
    if entries.rounds is None:
        labels = None if entries.items is None else entries.items.tolist()
        return as_read(entries.values, agents, options, rounds=labels, source=source, ids=entries.ids, **details)
    used, firsts, rounds = np.unique(entries.rounds, return_index=True, return_inverse=True)
    labels, ids = [round_names[t] for t in used.tolist()], None if entries.ids is None else entries.ids[firsts]
    if len(used) == len(rounds) and entries.items is None:
        return as_read(entries.values, agents, options, rounds=labels, source=source, ids=entries.ids, **details)
    places = places_within(rounds)
    shape = len(used), int(places.max()) + 1
    check_cells(shape[0] * shape[1] * len(agents), source)

    def laid_out(column: Array | None, filler: object) -> Any:
        if column is None:
            return None
        table = np.full(shape + column.shape[1:], filler, column.dtype)
        table[rounds, places] = column
        return table

    items = as_texts([str(place + 1) for place in places.tolist()]) if entries.items is None else entries.items
    return as_read(
        laid_out(entries.values, 0.0),
        agents,
        options,
        outcomes=[str(place + 1) for place in range(shape[1])],
        rounds=labels,
        on_offer=laid_out(np.ones(len(rounds), dtype=bool), False),
        source=source,
        items=laid_out(items, ""),
        ids=ids,
        **{name: laid_out(column, -1) for name, column in details.items()},
    )
