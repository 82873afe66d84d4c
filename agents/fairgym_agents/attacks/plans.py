"""Two strategies that look further ahead than a heuristic does.

Against a careful policy, the worst streams first raise all deficits together, and only then spend them on one agent.
"""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from typing_extensions import override

from fairgym.support import Array
from fairgym_agents.attacks import heuristics
from fairgym_agents.attacks.beam import best_distinct
from fairgym_agents.attacks.brink import BITS, find_brink, furthest_behind, n_questions
from fairgym_agents.attacks.target import Plays, Target
from fairgym_agents.attacks.values import Values

ABSENT_TRIES = 2


@dataclass
class AtTheBrink:
    """Proposes items on both sides of the policy's brink, for a beam of about `width` states.

    With `jumps`, some of the items may wipe out a surplus.
    """

    target: Target
    values: Values
    rng: np.random.Generator
    width: int
    bits: float = BITS
    jumps: bool = False
    name: ClassVar[str]

    @staticmethod
    def work(n_agents: int) -> tuple[int, int]:
        """In one round: how often it calls the policy, and how many steps it asks about for each state."""
        calls = n_questions(n_agents - 1)
        return calls + 1, 3 * (calls + n_agents)

    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        raise NotImplementedError

    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        raise NotImplementedError

    def _items(self, plays: Plays, parents: Array, counts: Array) -> tuple[Array, Array]:
        """Hold the `counts` agents furthest behind in each of the `parents`. A count of 0 holds a random group.

        With absences, each is tried again with only a few agents present.
        """
        game, once = self.target.game, len(parents)
        parents, counts = (
            np.tile(column, 1 + ABSENT_TRIES * self.values.can_leave_out) for column in (parents, counts)
        )
        drawn, behind = counts == 0, self.values.behind(plays.engine)[parents]
        counts = np.where(drawn, self.rng.integers(1, game.n_agents, len(counts)), counts)
        shuffled = drawn & (self.rng.random(len(counts)) < 0.3)  # for a policy that does not go by the deficits
        behind[shuffled] = self.rng.random(behind[shuffled].shape)
        ceilings = self.values.steady_ceilings(plays.engine)[parents]
        if self.jumps:
            ceilings[drawn] = self.values.scales_or_jumps(plays.engine, parents[drawn], self.rng)
        if self.values.can_leave_out:
            absent = ~self.values.few_present(behind, self.rng) & (np.arange(len(parents)) >= once)[:, None]
            ceilings[absent], behind[absent] = np.nan, -np.inf
            counts = np.minimum(counts, np.isfinite(behind).sum(axis=1) - 1)
        held = furthest_behind(behind, counts)
        brink = find_brink(self.target, self.values, plays.branch(parents), held, ceilings, self.bits)
        rows, numbers = brink.on_both_sides()
        return parents[rows], self.values.rounds(numbers, ceilings[rows])


@dataclass
class RaiseThenStarve(AtTheBrink):
    """Raises the sum of squared deficits. From each of several rounds on, a copy starves the agent furthest behind."""

    name = "a plan that raises all deficits, and then starves one agent"
    _switches: frozenset[int] = frozenset()  # how many rounds are left when a copy starts
    _starving: Array = field(default_factory=lambda: np.zeros(1, dtype=bool))

    @override
    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        if not self._switches:  # about a sixth of the rounds is best for four agents, and more for many
            self._switches = frozenset(np.ceil(rounds_left * np.geomspace(0.02, 0.6, 24)).astype(int).tolist())
        raising, starving = np.flatnonzero(~self._starving), np.flatnonzero(self._starving)
        counts = np.r_[np.tile([self.target.game.n_agents - 1, 0, 0], len(raising)), np.ones(len(starving), int)]
        return self._items(plays, np.r_[np.repeat(raising, 3), starving], counts)

    @override
    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        raising, starving = np.flatnonzero(~self._starving[parents]), np.flatnonzero(self._starving[parents])
        ratings = heuristics.signed_squares(deficits[raising], rounds_left)
        raising = raising[best_distinct(ratings, deficits[raising], self.width)]
        starving = starving[_best_in_each(parents[starving], deficits[starving].max(axis=1))]
        if rounds_left in self._switches:
            starving = np.r_[starving, raising[0]]
        self._starving = np.arange(len(raising) + len(starving)) >= len(raising)
        return np.r_[raising, starving]


@dataclass
class Bins(AtTheBrink):
    """Sorts states into bins by how far the largest deficit leads the mean, and keeps the highest mean in each.

    It needs no heuristic and no horizon, so one run gives the peak after every number of rounds.
    With `by_squares`, it keeps the highest sum of squares.
    """

    name = "bins by the lead of the largest deficit"
    by_squares: bool = False

    @override
    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        counts, n_states = list(dict.fromkeys([1, self.target.game.n_agents - 1, 0])), plays.engine.n_envs
        return self._items(plays, np.repeat(np.arange(n_states), len(counts)), np.tile(counts, n_states))

    @override
    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        largest = deficits.max(axis=1)
        lead, highest = largest - deficits.mean(axis=1), largest.argmax()
        # A state that leads by more than the highest one does has paid too much for it, so those share the last bin.
        bins = np.minimum(self.width * lead / max(lead[highest], 1e-9), self.width).astype(int)
        return np.union1d(_best_in_each(bins, self.rate(deficits)), highest)

    def rate(self, deficits: Array) -> Array:
        return (deficits * np.abs(deficits)).sum(axis=1) if self.by_squares else deficits.mean(axis=1)


def _best_in_each(groups: Array, ratings: Array) -> Array:
    order = np.argsort(-ratings, kind="stable")
    return order[np.unique(groups[order], return_index=True)[1]]
