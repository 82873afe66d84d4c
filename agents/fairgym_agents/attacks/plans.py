"""Strategies that look further ahead than a heuristic does.

Against a careful policy, the worst streams first raise all deficits together, and only then spend them on one agent.
Their items lie at the decision boundary. Some agents are *held*, and the others have the largest value. Each held
agent's value is as high as it can be while she does not win. With one agent held, the item starves her. With all but
one held, all actions tie. For chores, a held agent's cost is as low as it can be.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
from typing_extensions import override

from fairgym.support import Array
from fairgym_agents.attacks.beam import two_blocs
from fairgym_agents.attacks.primitives import best_distinct, best_in_each, bisect, furthest_behind, signed_squares
from fairgym_agents.attacks.target import Plays, Target, Values

BITS = 13  # to which a boundary is found. An error of ε costs about 2εz of the ¾ that a round adds to Σz².
ABSENT_TRIES = 2
CHEAP = 1e-3  # a vote's worth, as a share of the usual value


def n_questions(n_held: int, bits: float = BITS) -> int:
    """How often the policy must be asked. An answer names one winner, so it tells more when more agents are held."""
    return math.ceil(bits * n_held**0.63)


class Boundary(NamedTuple):
    """Numbers [B, agents] for `Values.rounds`. No held agent wins at `losing`.

    An agent who is `tipping` wins once her own number is that of `winning`.
    """

    losing: Array
    winning: Array
    tipping: Array

    def on_both_sides(self) -> tuple[Array, Array]:
        """The rows [C] and numbers [C, agents] of each `losing` item, and then of each that one agent just wins."""
        rows, agents = np.nonzero(self.tipping)
        tipped = self.losing[rows]
        tipped[np.arange(len(rows)), agents] = self.winning[rows, agents]
        return np.r_[np.arange(len(self.losing)), rows], np.vstack([self.losing, tipped])


def find_boundary(
    target: Target, values: Values, plays: Plays, held: Array, ceilings: Array, bits: float = BITS
) -> Boundary:
    """Bisect for all the `held` agents [B, agents] at once. `plays` gets other waiting rounds, and is not moved on."""
    counts = np.maximum(held.sum(axis=1, keepdims=True), 1)

    def wins(bids: Array) -> Array:
        actions, _ = target.ask(plays, values.rounds(values.numbers_of(bids), ceilings))
        return held & values.served[actions]

    least = np.where(held | target.game.spec.costs, 0.0, 1.0)
    most = np.where(held, 1.0, least)
    # This share of each interval makes it as likely that all held agents lose as that a given one wins.
    stride = 1 - (counts + 1.0) ** (-1 / counts)
    questions = n_questions(counts.max(), bits)
    losing, winning, tipping = bisect(wins, least, most, questions, try_wanted=True, jointly=True, stride=stride)
    return Boundary(values.numbers_of(losing), values.numbers_of(winning), tipping)


@dataclass
class AtTheBoundary:
    """Proposes items on both sides of the policy's boundary, for a beam of about `width` states.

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
        boundary = find_boundary(self.target, self.values, plays.branch(parents), held, ceilings, self.bits)
        rows, numbers = boundary.on_both_sides()
        return parents[rows], self.values.rounds(numbers, ceilings[rows])


@dataclass
class RaiseThenStarve(AtTheBoundary):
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
        ratings = signed_squares(deficits[raising], rounds_left)
        raising = raising[best_distinct(ratings, deficits[raising], self.width)]
        starving = starving[best_in_each(parents[starving], deficits[starving].max(axis=1))]
        if rounds_left in self._switches:
            starving = np.r_[starving, raising[0]]
        self._starving = np.arange(len(raising) + len(starving)) >= len(raising)
        return np.r_[raising, starving]


@dataclass
class Bins(AtTheBoundary):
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
        return np.union1d(best_in_each(bins, self.rate(deficits)), highest)

    def rate(self, deficits: Array) -> Array:
        return (deficits * np.abs(deficits)).sum(axis=1) if self.by_squares else deficits.mean(axis=1)


@dataclass
class Ties:
    """Keeps every item near the point at which all actions tie, in a game where one value moves several requirements.

    There each agent's bid changes how the others rank, so a bisection's earlier answers go stale. This lowers the
    winner's bid again and again, in shrinking steps, starting from the last round's tie. It keeps the states with the
    most Σ [z + `surplus`]+², and raises that power in the last rounds.
    """

    target: Target
    values: Values
    rng: np.random.Generator
    width: int
    surplus: float
    name: ClassVar[str] = "items at which all actions tie"
    QUESTIONS: ClassVar[int] = 10  # for each agent
    FIRST_STEP: ClassVar[float] = 0.2
    LAST_STEP: ClassVar[float] = 5e-4
    NEAR: ClassVar[int] = 6  # random items around each tie
    ENDGAME: ClassVar[float] = 0.03  # the share of the rounds in which the power of the harm rises from 2 to 32

    def __post_init__(self) -> None:
        self._ties = np.ones((1, self.target.game.n_agents))
        self._played = 0

    @classmethod
    def work(cls, n_agents: int) -> tuple[int, int]:
        """In one round: how often it calls the policy, and how many steps it asks about for each state."""
        calls = cls.QUESTIONS * n_agents
        return calls + 1, calls + n_agents + cls.NEAR

    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        """For each agent, the tie with all other bids a little lower. Then some random items near it."""
        count, n = self._ties.shape
        ceilings = self.values.steady_ceilings(plays.engine)
        trials = plays.branch(np.arange(count))
        bids = self._ties
        for step in np.geomspace(self.FIRST_STEP, self.LAST_STEP, self.QUESTIONS * n):
            actions, _ = self.target.ask(trials, self.values.rounds(self.values.numbers_of(bids), ceilings))
            bids = bids - step * self.values.served[actions]
            bids = (bids + 1 - bids.max(axis=1, keepdims=True)).clip(0, 1)
        tipped = np.broadcast_to(-3 * self.LAST_STEP * (1 - np.eye(n)), (count, n, n))
        near = self.rng.normal(size=(count, self.NEAR, n)) * 0.5 ** self.rng.uniform(1, 6, (count, self.NEAR, 1))
        items = (bids[:, None] + np.hstack([tipped, near])).clip(0, 1).reshape(-1, n)
        parents = np.arange(count).repeat(n + self.NEAR)
        self._ties = bids
        self._played = int(plays.engine.round(0)) + 1
        return parents, self.values.rounds(self.values.numbers_of(items), ceilings[parents])

    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        kept = self._kept(deficits, rounds_left)
        self._ties = self._ties[parents[kept]]
        return kept

    def _kept(self, deficits: Array, rounds_left: int) -> Array:
        endgame = max(self.ENDGAME * (self._played + rounds_left), 2)
        power = 2 * 16 ** max(0, 1 - rounds_left / endgame)
        harms = ((deficits + self.surplus).clip(0, 1e9) ** power).sum(axis=1)
        return best_distinct(harms, deficits, self.width)


class BinnedTies(Ties):
    """Sorts states into bins by the largest deficit's lead and by their spread, and keeps the highest mean in each.

    It assumes no potential, so it also serves against a policy that counts a large surplus.
    """

    name = "items at which all actions tie, in bins"

    @override
    def _kept(self, deficits: Array, rounds_left: int) -> Array:
        mean = deficits.mean(axis=1)
        largest = deficits.max(axis=1)
        side = int(1.5 * math.sqrt(self.width))  # about half of the bins stay empty
        leads, spreads = (
            (side * one / (one.max() + 1e-9)).astype(int) for one in (largest - mean, deficits.std(axis=1))
        )
        return np.union1d(best_in_each(leads * (side + 1) + spreads, mean), largest.argmax())


class Outvoting:
    """Follows a few victims side by side. Each loses the vote that costs her most, or else wins a cheap one.

    A voting rule counts wins, whatever they are worth. So cheap rounds can spend a claim before the dear ones come.
    """

    name = "blocs that outvote one agent, with cheap rounds between"

    def __init__(self, values: Values) -> None:
        n, last = values.game.n_agents, values.game.n_actions - 1
        self.values, self._sizes = values, sorted({1, max(1, n // 3), max(1, n // 2), n - 1})
        # A victim, her usual value, and who else wants the cheap rounds: nobody, all with her, or all against her.
        self._victims, self._units, self._company = np.array(
            list(itertools.product((0, n - 1), (1, CHEAP), range(3)))
        ).T
        self._victims = self._victims.astype(int)
        self._votes = np.array(list(itertools.product(self._sizes, (1, CHEAP), (1, CHEAP), (0, last))))

    @property
    def tries(self) -> int:
        """How many steps it asks about in one round."""
        return len(self._victims) * (len(self._votes) + 1)

    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        """Her allies are those furthest ahead, since a fair rule listens least to them."""
        values, count, last = self.values, len(self._victims), self.values.game.n_actions - 1
        self._plans = plans = np.repeat(np.arange(count), len(self._votes) + 1)
        parents, hers = plans % plays.engine.n_envs, np.arange(values.game.n_agents) == self._victims[plans, None]
        sizes, allies, others, outcome = np.tile(np.vstack([[1, 0, 0, 0], self._votes]), (count, 1)).T[..., None]
        places = np.where(hers, -np.inf, values.behind(plays.engine)[parents]).argsort(axis=1).argsort(axis=1)
        inside, cheap, company = places < sizes, others == 0, self._company[plans, None]
        numbers = np.where(hers, self._units[plans, None], np.where(inside, allies, others))
        numbers = np.where(cheap, CHEAP * self._units[plans, None] * (hers | (company > 0)), numbers)
        outcomes = np.hstack([outcome, last - outcome]).astype(int)
        inside |= cheap & (company == 1)
        return parents, two_blocs(values, numbers, inside, outcomes, np.full(numbers.shape, values.top))

    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        behind = self.values.game.by_agent(deficits).max(axis=2)[np.arange(len(deficits)), self._victims[self._plans]]
        by_plan = behind.round(9).reshape(len(self._victims), -1)
        return by_plan.argmax(axis=1) + by_plan.shape[1] * np.arange(len(by_plan))
