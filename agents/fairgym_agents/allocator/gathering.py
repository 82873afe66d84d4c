"""From items that come one at a time to rounds. An item whose id is known takes no place in a round."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fairgym.support import Array
from fairgym_agents.allocator.allocation import Allocation
from fairgym_agents.allocator.journal import Decision
from fairgym_agents.allocator.logs import Round, with_ids
from fairgym_agents.allocator.receipts import item_checksum, other_values


class Item(NamedTuple):
    """`values` are in any form that `Allocator.decide` takes. Items with one `key` belong to one round."""

    values: Any
    label: str | None = None
    key: str = ""
    id: str = ""


class Gathering:
    """A round ends with the game's last item, or once an item has another key. Commit each list that is yielded."""

    def __init__(self, allocation: Allocation) -> None:
        assert allocation.allocator is not None
        self._allocation = allocation
        self._allocator = allocation.allocator
        self._new: list[Item] = []
        self._places: list[int | Decision] = []  # for each item, its place among the new ones, or its earlier decision
        self._skipped: list[str] = []
        self._ended = ""
        self._forecast: Array | None = None

    def skip(self, id_: str = "") -> bool:
        """A line that brings no item counts once the round around it is settled. Returns whether that is now."""
        if self._new:
            self._skipped.append(id_)
        else:
            self._allocation.skip(id_)
        return not self._new

    def add(self, item: Item, forecast: Array | None = None) -> Iterator[list[Decision]]:
        allocator = self._allocator
        most = allocator.settings.game.dynamics.items_in_round()
        receipt = allocator._receipts.get(item.id)
        names_round = receipt is not None and not receipt.is_of_item
        if self._new and (item.key != self._new[0].key or (names_round and item.id != self._new[0].id)):
            yield from self.settle()
        if receipt and receipt.is_of_item:
            if receipt.checksum != self._checksum(item):
                raise other_values(item.id)
            (decision,) = self._allocation.decisions_of(receipt.answer)
            self._places.append(decision._replace(label=" / ".join(filter(None, (item.key, item.label))) or item.id))
        elif (twin := self._twin_of(item)) is not None:
            self._places.append(twin)
        elif most > 1 and item.key and item.key == self._ended and not receipt:
            raise ValueError(f"Round {item.key!r} has more than {most} items. Raise --n-items, or split it.")
        else:
            self._places.append(len(self._new))
            self._new.append(item)
            self._forecast = forecast
        earlier = allocator._receipts.get(self._new[0].id) if self._new and most > 1 else None
        if len(self._new) in (0, len(earlier.answer) if earlier else most):
            yield from self.settle()

    def _checksum(self, item: Item) -> str:
        row = self._allocator.settings.game.rounds.in_order(
            item.values, f"the item {item.id!r}", self._allocator.agents
        )
        return item_checksum(np.array(row, dtype=float))

    def _twin_of(self, item: Item) -> int | None:
        """The place of the same item, if it waits already. Names tell items apart, but the numbers of rows do not."""

        def naming(one: Item) -> tuple[str, str]:
            return one.id, "" if not one.label or one.label.isdigit() else one.label

        alike = (k for k, other in enumerate(self._new) if item.id and naming(other) == naming(item))
        return next((k for k in alike if self._checksum(self._new[k]) == self._checksum(item)), None)

    def _round_of(self, items: list[Item]) -> Round:
        allocator = self._allocator
        rows = [item.values for item in items]
        values, label, names = allocator.settings.game.rounds.from_lines(
            rows, [one.label for one in items], items[0].key
        )
        ids = [item.id for item in items]
        if allocator._receipts.get(ids[0]):
            ids = ids[:1] * max(2, len(ids))
        played = with_ids(Round(allocator._checked(values), label, None, names), ids)
        if played.ids and len(set(given := list(filter(None, ids)))) < len(given):
            raise ValueError(
                f"The id {max(given, key=given.count)!r} comes twice in one round, for different items. "
                "Give each item its own id, or all items of a round the same."
            )
        return played

    def settle(self) -> Iterator[list[Decision]]:
        """End the round, if one has begun."""
        new, self._new = self._new, []
        places, self._places = self._places, []
        decisions = self._allocation.decide(self._round_of(new), self._forecast) if new else []
        self._ended = new[0].key if new else self._ended
        while self._skipped:
            self._allocation.skip(self._skipped.pop())
        if places:
            # In Deferred, an item that starts to wait brings no decision.
            told = (one if isinstance(one, Decision) else decisions[one] for one in places if decisions or not new)
            yield [decision._replace(round=self._allocator.rounds) for decision in told]

    def add_round(self, played: Round, is_whole: bool, forecast: Array | None) -> Iterator[list[Decision]]:
        """The items of a file's round. Unless it `is_whole`, the file was only cut into rounds, and may be cut anew."""
        assert played.items is not None
        if is_whole and not played.ids:
            yield self._allocation.decide(played, forecast)
            return
        rows = self._allocator.settings.game.rounds.unflatten(played.values)
        ids = played.ids or [played.id or ""] * len(played.items)
        for values, label, id_ in zip(rows, played.items, ids, strict=False):
            yield from self.add(Item(values, label, played.label or "" if is_whole else "", id_), forecast)
        if is_whole:
            yield from self.settle()
            self._ended = ""
