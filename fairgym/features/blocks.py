"""The blocks of an observation that all games share. They follow the game's own."""

from typing import Any, ClassVar

from typing_extensions import override

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import clip
from fairgym.jit import compilable, each
from fairgym.state import State, game_state
from fairgym.support import Array
from fairgym.support.parts import Part, by_name
from fairgym.theory.memory import Memory


class Block(Part):
    """A block has `write(start, game, state, env, out)`, which fills `out` from `start` on.

    Any kernel finds it at `game.at.NAME`, which is −1 where it is absent.
    """

    write: ClassVar[Any]
    is_fraction: ClassVar[bool] = False  # its numbers lie in [0, 1], so `ScaledObservation` leaves them as they are

    @staticmethod
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        """None where observations do not have it."""
        raise NotImplementedError


class OnOffer(Block):
    """The action mask, in a game that has one."""

    name = "on_offer"
    is_fraction = True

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


class LastAction(Block):
    """The last action, one-hot; zeros at the start."""

    name = "last_action"
    is_fraction = True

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


class MemoryBlock(Block):
    """γ(t), and 1/(1 + M(t))."""

    name = "memory"
    is_fraction = True

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (2,)

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        now = state.scalars[env]
        out[start] = now.gamma
        out[start + 1] = 1 / (1 + now.length)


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


class Entitlements(Block):
    """Each agent's entitlement, where any were given."""

    name = "entitlements"
    is_fraction = True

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

    name = "next_step"
    is_fraction = True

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


BLOCKS = by_name(
    OnOffer,
    LastAction,
    MemoryBlock,
    Leaving,
    Entitlements,
)
