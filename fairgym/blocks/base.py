"""What every shared block of an observation provides."""

from typing import Any, ClassVar

from fairgym.games.base import Game
from fairgym.support.parts import Part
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
