"""A rule's compiled half."""

from typing import Any, NamedTuple

from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.compiling import record
from fairgym.theory.forecast import Forecast


class Scratch(NamedTuple):
    """Working space: the forecast, and two rows `left` and `right` for a rule's own use."""

    forecast: Forecast
    left: Array
    right: Array


class Chooser(NamedTuple):
    """A rule's state is the number of rounds seen, the last round's `n_values` values, and then its own tallies.

    `potential` is the `Potential` or `Barrier` that it weighs actions by. With `by_welfare`, a tie goes to the action
    that delivers most.
    """

    potential: Any
    parameter: float
    n_values: int
    by_welfare: bool
    scale_at: int = -1  # where an observation's block `scale` starts, for a rule that reads it

    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        """Pick among `scratch.forecast.allowed`. `draw` is uniform in [0, 1) for a random rule."""
        raise NotImplementedError

    def learn(self, game: Arithmetic, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        """Add to the tallies a round and the action that was really taken in it."""

    def decide(self, game: Arithmetic, observation: Array, scratch: Scratch, state: Array, draw: float) -> int:
        """Learn from the last round, and choose for the waiting one."""
        tallies, values = state[1 + self.n_values :], observation[game.values_at() :]
        if len(state):
            if state[0]:
                self.learn(game, state[1:], game.last_action_in(observation), scratch, tallies)
            state[0] += 1
            for k in range(self.n_values):
                state[1 + k] = values[k]
        for action in range(game.n_actions):
            scratch.forecast.allowed[action] = game.offered(observation, action)
        return self.choose(game, observation, scratch, tallies, draw)


record(Scratch)
record(Chooser)
