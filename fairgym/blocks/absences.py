from typing_extensions import override

from fairgym.blocks.base import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, row
from fairgym.state import State
from fairgym.support import Array
from fairgym.theory.memory import Memory


class Present(Block):
    """With absences, who is present in the waiting round."""

    name, is_fraction = "present", True

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (game.n_agents,) if game.absences else None

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        for i in range(game.n_agents):
            out[start + i] = game.is_present(row(state.values, env), i)


class ShareSum(Block):
    """With absences, A(t), from which a shield works out the bound."""

    name = "share_sum"

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (1,) if game.absences else None

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        out[start] = state.scalars[env].share_sum
