"""A rule's compiled half."""

from typing import Any, NamedTuple

from fairgym.games import Dynamics, is_on_offer, last_action
from fairgym.jit import compilable, record
from fairgym.support import Array
from fairgym.theory import Candidates


class Scratch(NamedTuple):
    """Working space: the candidates, and two rows `left` and `right` for a rule's own use."""

    candidates: Candidates
    left: Array
    right: Array


class Chooser(NamedTuple):
    """A rule's state is the number of steps seen, the last step's `n_values` values, and then its own tallies.

    `potential` is the `Potential` or `Barrier` that it weighs actions by. With `by_welfare`, a tie goes to the action
    that delivers most.
    """

    potential: Any
    parameter: float
    n_values: int
    by_welfare: bool
    items: bool = True  # whether actions are recipients
    names_agents: bool = False  # it picks an agent, and so leaves an item to nobody only where it must
    relative: bool | None = None  # if True, a tie goes by each agent's value over her scale
    temperature: float | None = None  # for a rule that draws from a softmax

    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        """Pick among `scratch.candidates.allowed`. `draw` is uniform in [0, 1) for a random rule."""
        raise NotImplementedError

    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        """Add to the tallies a step's values and the action that was really taken in it."""

    def begin_step(self, game: Dynamics, observation: Array, scratch: Scratch, state: Array) -> None:
        """Learn from the last step, and allow the actions that are on offer now."""
        if len(state) and state[0]:
            self.learn(game, state[1:], last_action(game, observation), scratch, state[1 + self.n_values :])
        _note_step(game, observation, scratch, state, self.n_values)

    def has_no_agent(self, game: Dynamics, allowed: Array) -> bool:
        """Whether a rule that `names_agents` must leave the item to nobody. Otherwise that is no longer allowed."""
        if game.nobody < 0 or not self.names_agents:
            return False
        for i in range(game.n_agents):
            allowed[game.nobody] &= not allowed[i]
        return allowed[game.nobody]

    def decide(self, game: Dynamics, observation: Array, scratch: Scratch, state: Array, draw: float) -> int:
        self.begin_step(game, observation, scratch, state)
        if self.has_no_agent(game, scratch.candidates.allowed):
            return game.nobody
        return self.choose(game, observation, scratch, state[1 + self.n_values :], draw)


@compilable
def _note_step(game: Dynamics, observation: Array, scratch: Scratch, state: Array, n_values: int) -> None:
    """It is no method, so that it is compiled once for all rules."""
    if len(state):
        state[0] += 1
        for k in range(n_values):
            state[1 + k] = observation[game.at.values + k]
    for action in range(game.n_actions):
        scratch.candidates.allowed[action] = is_on_offer(game, observation, action)


record(Scratch)
record(Chooser)
