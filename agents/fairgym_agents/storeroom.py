"""Which item waits in which slot, for an `Allocator` in Deferred."""

from dataclasses import dataclass, field
from typing import NamedTuple

from fairgym.support.pickling import pickled_by_name


@pickled_by_name
class Settlement(NamedTuple):
    """One item, given away for good.

    Attributes:
        item: Its number in the order of arrival, from 1.
        label: The label that it came with, or else its number as text.
        recipient: The index of the agent who gets it.
        name: Her name.
    """

    item: int
    label: str
    recipient: int
    name: str


@dataclass
class Storeroom:
    """`slots` has the number and the label of each item, or None. These fields are part of a saved standing."""

    slots: list[tuple[int, str] | None] = field(default_factory=list)
    arrived: int = 0
    closed: bool = False

    @property
    def labels(self) -> list[str]:
        """Those of the waiting items, oldest first."""
        return [label for _, label in sorted(filter(None, self.slots))]

    def add(self, label: str | None) -> None:
        """An item takes the first free slot, as it does in the game."""
        self.arrived += 1
        self.slots[self.slots.index(None)] = self.arrived, str(self.arrived if label is None else label)

    def settle(self, action: int, agents: list[str]) -> Settlement:
        slot, recipient = divmod(action, len(agents))
        item, self.slots[slot] = self.slots[slot], None
        assert item is not None
        return Settlement(*item, recipient, agents[recipient])
