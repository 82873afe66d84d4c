from typing_extensions import override

from fairgym.blocks.base import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, each
from fairgym.state import State
from fairgym.support import Array
from fairgym.theory.memory import Memory


class LastAction(Block):
    """The last action, one-hot; zeros at the start."""

    name, is_fraction = "last_action", True

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (game.n_actions,)

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        last = state.scalars[env].last_action
        for action in each(game.n_actions):
            out[start + action] = action == last
