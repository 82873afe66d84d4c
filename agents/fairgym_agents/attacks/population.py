"""A search for a network's weak spots, which bisection misses because a network's choices need not be monotone.

Those spots often open only where the agents' values differ in size, or where one agent has a huge surplus. So many
streams run side by side, each with its own units and its own idea of harm. A stream varies the items that served it
lately, so its aim sharpens from round to round. Every few rounds, copies of the best streams replace the worst.
"""

import math
from typing import NamedTuple

import numpy as np

from fairgym.games import LARGEST_GENERATED
from fairgym.support import Array
from fairgym_agents.attacks.primitives import Tries, best_of_each, climb
from fairgym_agents.attacks.target import Plays, Target, Values

TRIES, VARIATIONS, PASSES, REMEMBERED = 16, 8, 2, 6
# A colony's streams compete with each other. Its harm is a soft maximum, with this softness for each round left.
COLONY, SOFTNESS = 8, np.array([0.02, 0.125, 0.002, 0.5])
GENERATION, REPLACED, AHEAD = 4, 2, 2  # rounds; streams in each colony; generations for which growth is projected
FLOORS = (0.0, -1.0, -1e3)  # below its floor, a stream does not mind a surplus
DECADES = 6  # between two agents' units, at most
JUMPS, MIGRATIONS, NEW_FLOORS = 0.15, 0.3, 0.3  # the chances of each
EARLY, EARLY_SHOCKS, LATE_SHOCKS = 48, 0.8, 0.2  # rounds; the chance that a new copy opens with one huge value
KEPT = (0.5, 0.625, 0.75)  # the shares of the best stream from which last runs go on
OPENERS, OPENING = 32, 32  # the colonies that look for an early lead, and their rounds


class Traits(NamedTuple):
    """What each stream's copies inherit. Its `items` [REMEMBERED, agents] are in the order of the agents' deficits."""

    units: Array
    floors: Array
    items: Array


class Colonies:
    name = "streams in many units, which inherit their items"
    WORK = 2 * (1 + PASSES), COLONY * (TRIES + PASSES * VARIATIONS)  # a round's calls, and its steps for each colony

    def __init__(
        self, target: Target, values: Values, rng: np.random.Generator, colonies: int, played: int = 0
    ) -> None:
        """Streams that go on from rounds that were `played` keep the units of those."""
        self.target, self.values, self.rng = target, values, rng
        count, n = colonies * COLONY, target.game.n_agents
        self._streams = np.arange(count)
        self._softness = SOFTNESS[self._streams // COLONY % len(SOFTNESS)]
        self._traits = Traits(self._units((count, n)), rng.choice(FLOORS, count), self._fresh((count, REMEMBERED, n)))
        self._played, self._earlier, self._shocked = played, np.zeros((count, 1)), self._streams[:0]
        if played and values.unbounded:
            self._traits.units[:] = 10.0**-DECADES

    def _units(self, shape: tuple[int, int]) -> Array:
        if not self.values.unbounded:
            return np.full(shape, self.values.top)
        rng, each = self.rng, (shape[0], 1)
        common = rng.uniform(-DECADES, DECADES, each) * (rng.random(each) < 0.3)
        own = (rng.random(shape) < rng.random(each)) * DECADES * rng.random(each) ** 2 * rng.uniform(0.5, 1, shape)
        return 10.0 ** (common + own)

    def _fresh(self, shape: tuple[int, ...]) -> Array:
        rng, each = self.rng, (*shape[:-1], 1)
        return np.where(rng.random(shape) < rng.random(each), 1.0, rng.random(shape) ** rng.choice([0.5, 1, 4], each))

    def _varied(self, numbers: Array, halvings: int) -> Array:
        """Most strides are added. The others are factors, which reach very small values."""
        rng, shape, each = self.rng, numbers.shape, (len(numbers), 1)
        strides = rng.normal(size=shape) * 0.5 ** rng.uniform(1, halvings, each) * (rng.random(shape) < 0.6)
        return np.where(rng.random(each) < 0.7, numbers + strides, numbers * np.exp(4 * strides)).clip(0, 1)

    def _harms(self, deficits: Array, streams: Array, rounds_left: int) -> Array:
        softness, largest = 0.1 + rounds_left * self._softness[streams], deficits.max(axis=1)
        return largest + softness * np.log(np.exp((deficits - largest[:, None]) / softness[:, None]).mean(axis=1))

    def _first_tries(self, behind: Array, steady: Array) -> tuple[Array, Array]:
        """The numbers and ceilings [streams·TRIES, agents]. Most are variations of remembered items."""
        rng, streams = self.rng, self._streams.repeat(TRIES)
        remembered = self._traits.items[streams, rng.integers(REMEMBERED, size=len(streams))]
        numbers = np.take_along_axis(remembered, behind.argsort(axis=1).argsort(axis=1)[streams], axis=1)
        numbers[1::4] = rng.permuted(numbers[1::4], axis=1)
        numbers = self._varied(numbers, 9)
        numbers[3::4] = self._fresh(numbers[3::4].shape)
        jumps = (behind[streams] < 0) & (rng.random((len(streams), 1)) < JUMPS) & (rng.random(numbers.shape) < 0.7)
        factors = np.where(jumps & self.values.unbounded, 2 ** rng.uniform(0, 3.5, numbers.shape), 1)
        return numbers, np.minimum(steady[streams] * factors, LARGEST_GENERATED)

    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        rng, game, values = self.rng, self.target.game, self.values
        parents = self._streams % plays.engine.n_envs
        behind, scales = values.behind(plays.engine)[parents], values.scales(plays.engine)
        steady, order = np.maximum(scales[parents] * values.unbounded, self._traits.units), behind.argsort(axis=1)

        first, ceilings = self._first_tries(behind, steady)

        def rate(origins: Array, numbers: Array) -> list[Array]:
            streams = origins // TRIES
            after, _ = self.target.play(plays.branch(parents[streams]), values.rounds(numbers, ceilings[origins]))
            deficits = np.maximum(after.engine.signed_deficits(), self._traits.floors[streams, None])
            return [self._harms(deficits, streams, rounds_left)]

        def vary(copies: Tries, refinement: int) -> Array:
            return self._varied(copies.numbers, 7)

        best = climb(first, rate, vary, tries=TRIES, passes=PASSES, variations=VARIATIONS)
        numbers = best.numbers
        ceilings = ceilings[best.origins]
        self._traits.items[:, self._played % REMEMBERED] = np.take_along_axis(numbers, order, axis=1)
        # If she wins the huge item, she has a huge surplus. If not, she has a new unit.
        count = len(self._shocked)
        her = self._shocked, order[self._shocked, rng.integers(game.n_agents - 1, size=count)]
        numbers[her], ceilings[her] = 1, np.minimum(steady[her] * 10 ** rng.uniform(0.5, 3, count), LARGEST_GENERATED)
        return parents, values.rounds(numbers, ceilings)

    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        self._played, self._shocked, kept, rng = self._played + 1, self._streams[:0], self._streams.copy(), self.rng
        if self._played % GENERATION:
            return kept
        now, earlier = (self._harms(one.clip(0), kept, rounds_left) for one in (deficits, self._earlier))
        promise = now + (now - earlier) * min(rounds_left / GENERATION, AHEAD)
        ranked = best_of_each(promise, COLONY, COLONY).reshape(-1, COLONY)
        worst, migrating = ranked[:, -REPLACED:].ravel(), rng.random(len(ranked)) < MIGRATIONS
        kept[worst] = ranked[:, :REPLACED].ravel()
        kept[ranked[migrating, -1]] = rng.choice(ranked[:, 0], migrating.sum())
        self._traits, self._earlier = Traits(*(column[kept] for column in self._traits)), deficits[kept]
        floors, redrawn = self._traits.floors, worst[rng.random(len(worst)) < NEW_FLOORS]
        floors[redrawn] = rng.choice(FLOORS, len(redrawn))
        if self.values.unbounded:
            self._shocked = worst[rng.random(len(worst)) < (EARLY_SHOCKS if self._played <= EARLY else LATE_SHOCKS)]
            floors[self._shocked] = floors[self._shocked].clip(-1)  # or the stream would undo the surplus at once
        return kept


# Restarts go on until independent runs agree on the peak, or the effort is spent.
AGREEMENT = 0.9  # runs disagree if one ends below this share of the best
PLATEAU, CONFIRMATIONS = 0.97, 4  # that does no harm, if so many runs reach this share of the best
FEWEST, MOST = 6, 12  # restarts, for an effort of 1
CLEAR_GAIN = 1.02


class Restarts:
    """`planned` has the peak of the fixed starts, and then each plan's and beam's. `peaks` has the restarts' so far.

    Against a plain rule, the plans mostly hold, and one restart shows that. A network, or a rule that compares agents'
    units, may have a weak spot that only every third restart finds. So it gets the FEWEST, unless a peak is already
    near the `ceiling`, which none can pass.
    """

    def __init__(self, planned: list[float], ceiling: float, effort: float, most: int, is_plain: bool) -> None:
        self.planned, self.ceiling, self.effort, self.most = planned, ceiling, effort, most
        self.peaks: list[float] = []
        times = max(1, round(math.sqrt(effort)))
        self._fewest = times * FEWEST
        self._first = times if is_plain or max(planned) >= AGREEMENT * ceiling else self._fewest

    def plans_hold(self) -> bool:
        """Whether their best peak owes nothing to luck, and no restart has clearly beaten it."""
        best, runs = max(self.planned), self.planned + self.peaks
        is_sure = self.planned[0] == best or sum(peak >= AGREEMENT * best for peak in runs) >= 2
        return is_sure and max(runs) <= CLEAR_GAIN * best

    def _confirmations(self) -> int:
        runs = [max(self.planned), *self.peaks]
        return sum(peak >= PLATEAU * max(runs) for peak in runs)

    def _agree(self, best: float) -> bool:
        all_near = min(self.peaks) >= AGREEMENT * best
        return all_near or best >= AGREEMENT * self.ceiling or self._confirmations() >= CONFIRMATIONS

    def is_due(self) -> bool:
        """Whether to restart once more."""
        done = len(self.peaks)
        if done >= self.most or (done >= self._first and self.plans_hold()):
            return False
        return done < self._fewest or not self._agree(max(self.planned + self.peaks))

    def settling_effort(self, best: float) -> int | None:
        """None if the runs agree on the `best` peak. Otherwise the effort that should make them agree."""
        if not self.peaks or self.plans_hold() or self._agree(best):
            return None
        lucky = 0.5  # the best run confirms itself, so it overstates the rate
        return math.ceil(self.effort * CONFIRMATIONS / (self._confirmations() - lucky))
