"""What an adversary written in Python sees before it writes a round."""

from dataclasses import dataclass

import numpy as np

from fairgym.games.layout import LIMIT
from fairgym.support import Array


@dataclass(frozen=True)
class Situation:
    """One environment as the last round left it.

    round: how many rounds are settled.
    gaps: [agents], each agent's fair share less what she received, unscaled, under the memory.
    deficits: [requirements], the game's signed deficits; a surplus is negative.
    level: max(1, slack), raised by 1 whenever a gap exceeded it.
    last_action: None in the first round.
    n_actions: how many actions the allocator has.
    shape: that of a round, (agents,) or (outcomes, agents).
    rng: this episode's generator, seeded by the environment.
    """

    round: int
    gaps: Array
    deficits: Array
    level: float
    last_action: int | None
    n_actions: int
    shape: tuple[int, ...]
    rng: np.random.Generator

    @property
    def observation(self) -> Array:
        """What a learned adversary sees: deficits, gaps, the level, and the last action one-hot."""
        last = np.arange(self.n_actions) == self.last_action
        return np.concatenate([self.deficits, self.gaps, [self.level], last]).clip(-LIMIT, LIMIT).astype("f4")
