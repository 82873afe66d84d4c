from typing_extensions import override

from fairgym.blocks.base import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.state import State
from fairgym.support import Array
from fairgym.theory.memory import Memory


class MemoryBlock(Block):
    """γ(t), and 1/(1 + M(t))."""

    name, is_fraction = "memory", True

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (2,)

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        now = state.scalars[env]
        out[start], out[start + 1] = now.gamma, 1 / (1 + now.length)
