"""What every compiled reward provides."""

import math
from typing import Any, ClassVar

from fairgym.games.fields import NO_FIELDS
from fairgym.support.parts import Part


class Reward(Part):
    """A reward has `pay(game, potential, state, env, best)`, which is called once a round is settled.

    By then `state.step_outputs` and `state.step_flags` tell of that round. `best` is the most welfare that was on offer
    in it; a `common` reward does not get that. `fields` declares its row of `state.reward_state`.
    """

    fields: ClassVar[Any] = NO_FIELDS
    span: ClassVar[tuple[float, float]] = -math.inf, math.inf  # the least and the most that it pays

    @classmethod
    def check(cls, slack: float | None) -> None:
        """Raises ValueError where it has no meaning."""
