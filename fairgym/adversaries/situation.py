"""What an adversary written in Python sees before it chooses a round."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym.games.layout import LIMIT
from fairgym.support import Array


@dataclass(frozen=True)
class Situation:
    """One environment as the last round left it, for an adversary.

    For a batched one, each field but `n_actions` and `rng` has a leading axis of environments, and so has `shape`.

    Attributes:
        round: How many rounds it has chosen in this episode. Outside Deferred, all of those are settled.
        gaps: [agents], each agent's fair share less what she received, unscaled, under the memory. For chores,
            what she bore less her share.
        deficits: [requirements], the game's signed deficits, in items; a surplus is negative.
        level: max(1, slack), raised by 1 whenever a gap exceeded it.
        last_action: None before the first action, or in a batch −1.
        n_actions: How many actions the allocator has.
        shape: That of the result, (agents,) or (outcomes, agents).
        rng: This episode's generator, or the batch's, seeded by the environment.
    """

    round: Any
    gaps: Array
    deficits: Array
    level: Any
    last_action: Any
    n_actions: int
    shape: tuple[int, ...]
    rng: np.random.Generator

    @property
    def observation(self) -> Array:
        """What a learned adversary sees: deficits, gaps, the level, and the last action one-hot."""
        last = np.arange(self.n_actions) == np.asarray(self.last_action)[..., None]
        parts = self.deficits, self.gaps, np.asarray(self.level)[..., None], last
        return np.concatenate(parts, axis=-1).clip(-LIMIT, LIMIT).astype("f4")
