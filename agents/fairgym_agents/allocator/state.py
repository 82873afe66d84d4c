"""What an `Allocator` keeps beside its engine: the tally of each agent, and the items that wait."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fairgym.games import Dynamics, Game
from fairgym.support import Array
from fairgym.support.pickling import pickled_by_name


def add_worths(game: Dynamics, values: Array, action: int, worths: Array) -> None:
    """Add the value or cost that an action delivers to each agent to row 0, and the most that any would to row 1."""
    for i in range(game.n_agents):
        worths[0, i] += abs(game.worth(values, action, i))
        worths[1, i] += game.at_stake(values, action, i)


class Tally(NamedTuple):
    """Each is [agents]. These names are part of a saved standing.

    `attainable` is the most that she could have received. `missed` is the worth of the rounds from which she was
    absent, each at the mean of the values of those who were present. `whole` is that worth of all rounds.
    """

    received: Array
    attainable: Array
    owed: Array
    missed: Array
    whole: Array

    @classmethod
    def stored(cls, stored: dict[str, Any]) -> "Tally":
        return cls(*(stored[name] for name in cls._fields))

    def after(self, game: Game, values: Array, received: Array, best: Array) -> "Tally":
        """With one more flat round `values`. The other two are from `add_worths`."""
        present = game.rounds.present(values)
        mean = best.sum() / np.count_nonzero(present)
        added = received, best, best * game.shares_of(values), ~present * mean, mean
        return Tally(*map(np.add, self, added))

    def with_newcomer(self) -> "Tally":
        return Tally(*map(np.append, self, (0, 0, 0, self.whole[0], self.whole[0])))

    def parts_of_all(self, fair_shares: Array) -> tuple[Array, Array]:
        """What each received and what she was owed, as parts of all rounds, with those that she missed."""
        whole = self.attainable + self.missed
        received = np.divide(self.received, whole, out=np.zeros(len(whole)), where=whole > 0)
        return received, np.divide(self.owed, whole, out=np.array(fair_shares, float), where=whole > 0)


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
