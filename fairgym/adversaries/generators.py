"""The compiled adversaries as a source of rounds."""

from typing import Any, NamedTuple

from typing_extensions import override

from fairgym.adversaries import draw_common, draw_present, draw_usual
from fairgym.adversaries.draws import below
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, record, row
from fairgym.state import State
from fairgym.support import Array


class Generators(NamedTuple):
    """Each episode draws one of the adversaries whose `keys` it has. With none, Python chooses the rounds.

    `foreseeable` has the keys of those that do not adapt. Every source of rounds has the methods up to `silenced`.
    """

    keys: Array
    foreseeable: Array
    shuffles: bool

    def begin_episode(self, game: Dynamics, state: State, env: int) -> None:
        _order_agents(game, self.shuffles, state, env)
        count = len(self.keys)
        state.scalars[env].adversary = self.keys[below(state, env, count) if count > 1 else 0] if count else 0

    def next_round(self, game: Dynamics, state: State, env: int) -> None:
        """Make the next round the waiting one."""
        write_waiting_round(self, game, state, env)

    def has_run_out(self, state: State, env: int) -> bool:
        """Whether no round is left at the time that the clock shows."""
        return False

    def silenced(self) -> "Generators":
        """The same kind of source, but one that leaves the rounds to the caller."""
        return self._replace(keys=self.keys[:0])

    # A forecast needs these of its source.

    def write_round(self, game: Dynamics, state: State, env: int, values: Array) -> None:
        """Fill in the flat round that the clock stands at."""
        if len(self.keys):
            game.to_valid_round(values, self.draw(game, state, env, values))

    def is_foreseeable(self, state: State, env: int) -> bool:
        """Whether the episode's rounds can be written in advance."""
        found = False
        for key in self.foreseeable:
            found |= key == state.scalars[env].adversary
        return found

    def is_drawn_once(self, state: State, env: int) -> bool:
        """Whether a round that was written in advance must be kept, since it would not come again."""
        return self.is_foreseeable(state, env)

    def write_unrelated(self, game: Dynamics, state: State, env: int, values: Array, aside: Array) -> None:
        """This round of an episode that is drawn anew. `aside` is working space."""
        own, order = row(state.adversary_state, env), row(state.agent_order, env)
        for i in range(game.n_agents):
            aside[i] = order[i]
        for k in range(len(own)):
            aside[game.n_agents + k], own[k] = own[k], 0.0
        _order_agents(game, self.shuffles, state, env)
        self.write_round(game, state, env, values)
        for i in range(game.n_agents):
            order[i] = aside[i]
        for k in range(len(own)):
            own[k] = aside[game.n_agents + k]

    def draw(self, game: Dynamics, state: State, env: int, values: Array) -> bool:
        """As an adversary's. A kernel holds every adversary that this method can call."""
        return draw_present(state.scalars[env].adversary, game, state, env, values)


record(Generators)


class UsualGenerators(Generators):
    """For those that a search begins with, so that a comparison needs one kernel, and waits for no others."""

    @override
    def draw(self, game: Dynamics, state: State, env: int, values: Array) -> bool:
        return draw_usual(state.scalars[env].adversary, game, state, env, values)


class CommonGenerators(Generators):
    @override
    def draw(self, game: Dynamics, state: State, env: int, values: Array) -> bool:
        return draw_common(state.scalars[env].adversary, game, state, env, values)


@compilable
def _order_agents(game: Dynamics, shuffles: bool, state: State, env: int) -> None:
    """Set the order in which a new episode's adversary takes them."""
    order = row(state.agent_order, env)
    for i in range(game.n_agents):
        other = below(state, env, i + 1) if shuffles else i
        order[i] = order[other]
        order[other] = i


@compilable
def write_waiting_round(source: Any, game: Dynamics, state: State, env: int) -> None:
    """For any source. At the start, the rounds of the game's `lead` come first: all ones, unless it writes others."""
    now, values = state.scalars[env], row(state.values, env)
    t = now.rounds_played
    for ahead in range(game.lead if t else 0, game.lead + 1):
        now.rounds_played = t + ahead  # a source writes the round that the clock stands at
        for k in range(len(values) if ahead < game.lead else 0):
            values[k] = 1.0
        source.write_round(game, state, env, values)
        if ahead < game.lead:
            game.stock(row(state.game_state, env), values, ahead)
    now.rounds_played = t
