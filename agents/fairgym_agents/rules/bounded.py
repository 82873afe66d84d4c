"""Policies for BoundedProportional that rate the state which each recipient would leave."""

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.solver import check_bounded_game, is_solvable, rounds_left_table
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

    reads = GAME_BLOCKS
    state_size = 1
    on_a_grid = False

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        check_bounded_game(f"The policy {name}", settings.game, settings.memory)
        self.slack = settings.slack
        self.step_cost = 2.5 * self.game.n_agents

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
        """Rate gaps [B, n]. Below all safe states come those in doubt, and then the broken, worst last."""
        surplus = self.game.n_agents * (level - gaps)
        ratings = self.rate(np.maximum(surplus, 0))
        # Rounding keeps order, so only a gap that rounds as the level does can lie on either side of it.
        highest = gaps.max(axis=1).astype(np.float32)
        edge = np.ravel(level)
        if not self.on_a_grid:
            ratings = np.where(highest < edge.astype(np.float32), ratings, -1 / np.log(3 + ratings))
        return np.where(highest > (edge + TOLERANCE).astype(np.float32), surplus.min(axis=1) - 1, ratings)

    @override
    def choose(self, observations: Array, state: Array) -> Array:
        blocks = self.layout.split(observations.astype(float))
        n = self.game.n_agents
        first = 1.0 if self.slack is None else min(self.slack, limits.LEVEL)
        # The level starts at max(1, slack), so a slack below 1 first rises to that.
        highest = blocks["gaps"].max(axis=1, keepdims=True) * (1 - _ROUNDING) - 1e-9
        needed = np.where(highest > first, np.maximum(max(1, first) + np.ceil(highest - max(1, first)), 1), first)
        np.maximum(state, needed - first, out=state)
        after = np.where(np.eye(n, dtype=bool), blocks["if_received"][:, None], blocks["if_missed"][:, None])
        ratings = self.rate_gaps(after.reshape(-1, n), np.repeat(first + state, n, axis=0)).reshape(-1, n)
        ratings = np.where(self.on_offer(observations), ratings, -np.inf)
        return (ratings >= ratings.max(axis=1, keepdims=True) - TIE).argmax(axis=1)


# A rule in closed form that guards a slack. It goes beyond the paper.


_MARGIN = 0.01


class Headroom(SurplusPolicy):
    """A log barrier that keeps deficits within a slack.

    The greatest next Σ ln(δ + 0.01) − 0.1n/(δ + 0.01), among the actions that keep the slack.
    """

    @override
    def rate(self, surplus: Array) -> Array:
        n = surplus.shape[1]
        room = surplus + _MARGIN
        return (np.log(room / _MARGIN) + 0.1 * n * (1 / _MARGIN - 1 / room)).sum(axis=1)  # shifted, to be at least 0


# The solver's rule, the paper's EXP.


_NUDGE = 4e-6  # more than float32 moves a coordinate, and less than a grid step


class Optimal(SurplusPolicy):
    """Follows the solver, in small games.

    Gives the item where the next AUX is largest.
    """

    rebuilt = (*SurplusPolicy.rebuilt, "table")

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self.table = rounds_left_table(self.game.n_agents, 1.0 if self.slack is None else self.slack, True)

    @override
    def rate(self, surplus: Array) -> Array:
        depth = len(self.table.maps)
        rounds = self.table.rounds_left(surplus + _NUDGE)
        # Among equals, prefer a state that rounding could not have put on the safe side of an edge.
        sure = self.table.rounds_left(surplus - _NUDGE) / (depth + 1)
        # Past the table's depth, the room of the tightest agents decides.
        return rounds + sure + np.where(rounds == depth, 1 / (1 / (surplus + 1)).sum(axis=1), 0)
