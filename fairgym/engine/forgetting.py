"""How memory acts on the gaps, compiled. A window's slot holds what one round added to both kinds of gaps."""

from fairgym.engine.params import Extras
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, row
from fairgym.state import State, leaving_slot
from fairgym.support import Array
from fairgym.theory.memory import discount


@compilable
def _discount(gaps: Array, gamma: float, slot: Array, windowed: bool) -> None:
    for q in range(len(gaps)):
        gaps[q] = gamma * gaps[q] - slot[q]
        slot[q] = gaps[q] if windowed else 0.0


@compilable
def forget(game: Dynamics, extras: Extras, state: State, env: int) -> None:
    """Before a round: discount the gaps, and drop what leaves the window. Its slot then holds the gaps."""
    now, slot = state.scalars[env], state.window[env, leaving_slot(state, env)]
    _discount(row(state.gaps, env), now.gamma, slot, extras.window > 0)
    _discount(row(state.proportional_gaps, env), now.gamma, slot[game.size :], extras.window > 0)
    now.gamma = discount(extras.memory, extras.memory_parameter, now.rounds_played + 1.0)


@compilable
def remember(game: Dynamics, extras: Extras, state: State, env: int) -> None:
    """After a round, under a window: leave in its slot what the round added."""
    now, slot = state.scalars[env], state.window[env, leaving_slot(state, env)]
    for q in range(game.size):
        slot[q] = state.gaps[env, q] - slot[q]
    for i in range(game.n_agents):
        slot[game.size + i] = state.proportional_gaps[env, i] - slot[game.size + i]
    now.length = min(now.rounds_played + 1, extras.window)


@compilable
def clear_window(extras: Extras, state: State, env: int) -> None:
    for slot in range(min(extras.window, state.scalars[env].rounds_played)):
        for q in range(state.window.shape[2]):
            state.window[env, slot, q] = 0.0
