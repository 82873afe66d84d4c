"""Policies for BoundedProportional that rate the state which each recipient would leave."""

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.solver import check_bounded_game, is_solvable
from fairgym.support import Array, limits
from fairgym.theory import TOLERANCE
from fairgym_agents.policy import GAME_BLOCKS, Policy

TIE = 1e-6  # ratings this close are equal, and the lowest index wins
_ROUNDING = 2e-7  # of a gap in a float32 observation, as a share of the level


class SurplusPolicy(Policy):
    """Plays to the slack. Without one, and after a break, it plays to the rising level.

    Its state is how far the level has risen, so with a slack it needs none until the break. A gap that
    float32 shows right at the level may lie just past it, unless values are known to lie `on_a_grid`.
    """

    reads, state_size = GAME_BLOCKS, 1
    on_a_grid = False

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        check_bounded_game(f"The policy {name}", settings.game, settings.memory)
        self.slack, self.step_cost = settings.slack, 2.5 * self.game.n_agents

    @override
    def fits(self, settings: Settings) -> bool:
        return super().fits(settings) and is_solvable(settings.game, settings.memory)

    @override
    def needs_state(self) -> bool:
        return self.slack is None

    def rate(self, surplus: Array) -> Array:
        """[B]: how good the unbroken states δ [B, n] are; at least 0."""
        raise NotImplementedError

    def rate_gaps(self, gaps: Array, level: Array | float) -> Array:
        """The same for gaps [B, n]. Below all safe states come those in doubt, and then the broken, worst last."""
        surplus = self.game.n_agents * (level - gaps)
        ratings = self.rate(np.maximum(surplus, 0))
        # Rounding keeps order, so only a gap that rounds as the level does can lie on either side of it.
        highest, edge = gaps.max(axis=1).astype(np.float32), np.ravel(level)
        if not self.on_a_grid:
            ratings = np.where(highest < edge.astype(np.float32), ratings, -1 / np.log(3 + ratings))
        return np.where(highest > (edge + TOLERANCE).astype(np.float32), surplus.min(axis=1) - 1, ratings)

    @override
    def choose(self, observations: Array, state: Array) -> Array:
        blocks, n = self.layout.split(observations.astype(float)), self.game.n_agents
        first = 1.0 if self.slack is None else min(self.slack, limits.LEVEL)
        # The level starts at max(1, slack), so a slack below 1 first rises to that.
        highest = blocks["gaps"].max(axis=1, keepdims=True) * (1 - _ROUNDING) - 1e-9
        needed = np.where(highest > first, np.maximum(max(1, first) + np.ceil(highest - max(1, first)), 1), first)
        np.maximum(state, needed - first, out=state)
        after = np.where(np.eye(n, dtype=bool), blocks["if_received"][:, None], blocks["if_missed"][:, None])
        ratings = self.rate_gaps(after.reshape(-1, n), np.repeat(first + state, n, axis=0)).reshape(-1, n)
        ratings = np.where(self.on_offer(observations), ratings, -np.inf)
        return (ratings >= ratings.max(axis=1, keepdims=True) - TIE).argmax(axis=1)
