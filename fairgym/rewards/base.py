"""What every compiled reward provides."""

import math
from typing import Any, ClassVar

from fairgym.games.base import Game
from fairgym.games.fields import NO_FIELDS
from fairgym.support.parts import Part

UTILITIES = "utilities"  # the name of the vector of what each agent receives


class Reward(Part):
    """A reward has `pay(game, potential, state, env, best)`, which is called after each step.

    By then `state.step_outputs` and `state.step_flags` tell of that step. `best` is the most welfare that was on offer
    in it; a `common` reward does not get that. `fields` declares its row of `state.reward_state`.
    """

    fields: ClassVar[Any] = NO_FIELDS
    span: ClassVar[tuple[float, float]] = -math.inf, math.inf  # the least and the most that it pays
    reads_utilities: ClassVar[bool] = False  # the game must then keep them

    @classmethod
    def check(cls, game: Game, slack: float | None) -> None:
        """Raises ValueError where it has no meaning."""
