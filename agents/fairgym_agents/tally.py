"""What each agent of an `Allocator` has received and was owed, over the full history and in the data's own units."""

from typing import NamedTuple

import numpy as np

from fairgym.games import Game
from fairgym.support import Array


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
    def stored(cls, game: Game, received: Array, attainable: Array, **others: Array) -> "Tally":
        """Earlier releases kept only the first two. Their rounds count as if everyone was present."""
        unknown = {"owed": attainable * game.fair_shares, "missed": 0 * attainable}
        return cls(received, attainable, **unknown | {"whole": 0 * attainable + attainable.max()} | others)

    def after(self, game: Game, values: Array, action: int) -> "Tally":
        """With one more step, in which `action` was taken on the flat `values`."""
        dynamics, agents = game.dynamics, range(game.n_agents)
        received = np.abs([dynamics.worth(values, action, i) for i in agents])
        if dynamics.lead:
            best = values[action - action % game.n_agents :][: game.n_agents]
        else:
            best = np.array([dynamics.best_worth(values, i) for i in agents])
        present = game.rounds.present(values)
        shares, mean = present * game.fair_shares, best.sum() / np.count_nonzero(present)
        added = received, best, best * shares / shares.sum(), ~present * mean, mean
        return Tally(*map(np.add, self, added))

    def with_newcomer(self) -> "Tally":
        return Tally(*map(np.append, self, (0, 0, 0, self.whole[0], self.whole[0])))

    def parts_of_all(self, fair_shares: Array) -> tuple[Array, Array]:
        """What each received and what she was owed, as parts of all rounds, with those that she missed."""
        whole = self.attainable + self.missed
        received = np.divide(self.received, whole, out=np.zeros(len(whole)), where=whole > 0)
        return received, np.divide(self.owed, whole, out=np.array(fair_shares, float), where=whole > 0)
