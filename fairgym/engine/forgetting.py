"""How memory acts on the gaps, compiled. A window's slot holds what one round added to both kinds of gaps.

Under full memory `memory` is None, and a kernel holds none of this.
"""

from typing import NamedTuple

from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, record, row
from fairgym.state import State, leaving_slot
from fairgym.support import Array
from fairgym.theory.memory import discount


class Forgetting(NamedTuple):
    """A memory as kernels take it."""

    key: int
    parameter: float
    window: int


record(Forgetting)


@compilable
def _discount(gaps: Array, gamma: float, slot: Array, windowed: bool) -> None:
    for q in range(len(gaps)):
        gaps[q] = gamma * gaps[q] - slot[q]
        slot[q] = gaps[q] if windowed else 0.0


@compilable
def forget(memory: Forgetting | None, game: Dynamics, state: State, env: int) -> None:
    """Before a round: discount the gaps, and drop what leaves the window. Its slot then holds the gaps."""
    if memory is not None:
        now, slot = state.scalars[env], state.window[env, leaving_slot(state, env)]
        _discount(row(state.gaps, env), now.gamma, slot, memory.window > 0)
        _discount(row(state.proportional_gaps, env), now.gamma, slot[game.size :], memory.window > 0)
        now.gamma = discount(memory.key, memory.parameter, now.rounds_played + 1.0)


@compilable
def remember(memory: Forgetting | None, game: Dynamics, state: State, env: int) -> None:
    """After a round, under a window: leave in its slot what the round added."""
    if memory is not None and memory.window:
        now, slot = state.scalars[env], state.window[env, leaving_slot(state, env)]
        for q in range(game.size):
            slot[q] = state.gaps[env, q] - slot[q]
        for i in range(game.n_agents):
            slot[game.size + i] = state.proportional_gaps[env, i] - slot[game.size + i]
        now.length = min(now.rounds_played + 1, memory.window)


@compilable
def clear_window(memory: Forgetting | None, state: State, env: int) -> None:
    if memory is not None:
        for slot in range(min(memory.window, state.scalars[env].rounds_played)):
            for q in range(state.window.shape[2]):
                state.window[env, slot, q] = 0.0
