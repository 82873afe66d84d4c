"""What a policy needs to work out a bound that grows with A(t)."""

from typing_extensions import override

from fairgym.blocks.base import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.state import State, game_state
from fairgym.support import Array
from fairgym.theory.memory import Memory


class ShareSum(Block):
    """A(t), where bounds grow with it."""

    name = "share_sum"

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (1,) if game.is_weighted else None

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        out[start] = state.scalars[env].share_sum


class NextStep(Block):
    """What the next step adds to A(t), and the share of the round's steps that are taken."""

    name, is_fraction = "next_step", True

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (2,) if game.has_own_spread else None

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        out[start] = game.spread(game_state(game, state, env))
        out[start + 1] = state.scalars[env].step / game.steps
