from typing_extensions import override

from fairgym.blocks.base import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.state import State
from fairgym.support import Array
from fairgym.theory.memory import Memory


class Entitlements(Block):
    """Each agent's entitlement, where any were given."""

    name, is_fraction = "entitlements", True

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return None if game.entitlements is None else (game.n_agents,)

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        for i in range(game.n_agents):
            out[start + i] = game.claim(i) / game.n_agents
