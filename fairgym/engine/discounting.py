"""How memory acts on the gaps, compiled. A window's slot holds what one round added to both kinds of gaps."""

from typing import NamedTuple

from typing_extensions import override

from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, record, row
from fairgym.state import State, window_slot
from fairgym.support import Array
from fairgym.theory.memory import Memory, discount


class Keeping(NamedTuple):
    """A memory as kernels take it. This one is the full memory, so a kernel with it holds none of the code below."""

    key: int
    parameter: float
    window: int

    def clear_window(self, state: State, env: int) -> None:
        """Before a new episode."""

    def before_round(self, game: Dynamics, state: State, env: int) -> None:
        """Discount the gaps, and drop what leaves the window."""

    def after_round(self, game: Dynamics, state: State, env: int) -> None:
        """Set the next discount, and note in the window what the round added."""


record(Keeping)


@compilable
def _discount(gaps: Array, gamma: float, slot: Array, windowed: bool) -> None:
    """Under a window, the slot holds the gaps until the round has ended."""
    for q in range(len(gaps)):
        gaps[q] = gamma * gaps[q] - slot[q]
        slot[q] = gaps[q] if windowed else 0.0


class Discounting(Keeping):
    @override
    def clear_window(self, state: State, env: int) -> None:
        for slot in range(min(self.window, state.scalars[env].rounds_played + 1)):
            for q in range(state.window.shape[2]):
                state.window[env, slot, q] = 0.0

    @override
    def before_round(self, game: Dynamics, state: State, env: int) -> None:
        now, slot = state.scalars[env], state.window[env, window_slot(game, state, env)]
        _discount(row(state.gaps, env), now.gamma, slot, self.window > 0)
        _discount(row(state.proportional_gaps, env), now.gamma, slot[game.size :], self.window > 0)
        now.gamma = 1.0

    @override
    def after_round(self, game: Dynamics, state: State, env: int) -> None:
        now = state.scalars[env]
        now.gamma = discount(self.key, self.parameter, now.rounds_played + 1.0)
        if self.window:
            slot = state.window[env, window_slot(game, state, env)]
            for q in range(game.size):
                slot[q] = state.gaps[env, q] - slot[q]
            for i in range(game.n_agents):
                slot[game.size + i] = state.proportional_gaps[env, i] - slot[game.size + i]
            now.length = min(now.rounds_played + 1, self.window)


def compiled_memory(memory: Memory) -> Keeping:
    return (Discounting if memory.forgets else Keeping)(memory.key(), memory.parameter, memory.window)
