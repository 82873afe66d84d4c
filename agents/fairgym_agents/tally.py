"""What each agent of an `Allocator` has received and was owed, over the full history and in the data's own units."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.games import Dynamics, Game
from fairgym.support import Array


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
