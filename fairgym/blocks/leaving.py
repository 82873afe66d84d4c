from typing_extensions import override

from fairgym.blocks.base import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import clip
from fairgym.jit import compilable
from fairgym.state import State, game_state
from fairgym.support import Array
from fairgym.theory.memory import Memory


class Leaving(Block):
    """Under a window, what the round that now leaves it had added to each gap."""

    name = "leaving"

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return game.spec.blocks["deficits"] if memory.window else None

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        leaving = game_state(game, state, env).leaving
        for q in range(game.size):
            out[start + q] = clip(leaving[q] / game.unit)
