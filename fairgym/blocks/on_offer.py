from typing_extensions import override

from fairgym.blocks.base import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.state import State, game_state
from fairgym.support import Array
from fairgym.theory.memory import Memory


class OnOffer(Block):
    """The action mask, in a game that has one."""

    name, is_fraction = "on_offer", True

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (game.n_actions,) if game.spec.mask_block == OnOffer.name else None

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        s = game_state(game, state, env)
        for action in range(game.n_actions):
            out[start + action] = game.is_offered(s, action)
