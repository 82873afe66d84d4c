"""Fixed streams against a policy that is almost sure of its choices.

At its decision boundary such a policy tosses a fair coin, and a fixed stream then loses track of it. These streams stay
just inside. An item's *doubt* is minus the log of the likeliest action's chance, and each stream has a price for it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fairgym.games import LARGEST_GENERATED
from fairgym.support import Array
from fairgym_agents.attacks import heuristics
from fairgym_agents.attacks.beam import trace_back
from fairgym_agents.attacks.moves import best_of_each
from fairgym_agents.attacks.target import Plays, Target
from fairgym_agents.attacks.values import Values

Chances = Callable[[Plays, Array], Array]
"""Offers rounds [B, …] to the plays, and gives the chance [B, actions] of each action."""

# Near a deficit of 0, no item is both harmful and sure. So nearly all doubt is spent in an opening, with wide beams and
# low prices. After that, all pay the same high price.
OPENING, OPENING_WIDTH, PRICES, LATE_PRICE = 14, 32, np.geomspace(1.5, 8, 12), 60.0
JUMPING, JUMP = 24, 8  # for this many rounds, a value that many times an agent's scale may wipe out her surplus
MOST_DOUBT = 7.0  # with more, under one episode in a thousand would stay on the stream's path
SWITCHES = np.array([0.7, 0.85, 0.93])  # as shares of the horizon; from there on, the largest deficit counts
WIDTH, TRIES, KEPT, VARIATIONS, PASSES, SHRINK = 2, 28, 3, 6, 5, 0.5
AIMED, HALVINGS, MARGINS, LOWERED = 8, 9, (2, 9), 0.3
# Roughly, the calls and the steps of a round.
WORK = 2 * (HALVINGS + PASSES) + 5, len(PRICES) * (WIDTH + 1) * (TRIES + KEPT * VARIATIONS * PASSES)


class Tries(NamedTuple):
    """Items that were tried: each one's stream, its `numbers`, and what its likeliest action comes to."""

    parents: Array
    numbers: Array
    ceilings: Array
    actions: Array
    harms: Array
    doubts: Array
    fees: Array  # the doubt, at its stream's price

    def take(self, rows: Array) -> "Tries":
        return Tries(*(column[rows] for column in self))


class InsideSearch:
    """Runs a beam for each price, which raises all deficits. From each switch on, a copy raises the largest."""

    def __init__(
        self, target: Target, chances: Chances, values: Values, rng: np.random.Generator, share: float
    ) -> None:
        """`share` narrows the opening."""
        self.target, self.chances, self.values, self.rng = target, chances, values, rng
        self._opening_width = max(1, round(share * OPENING_WIDTH))

    def streams(self, horizon: int) -> list[Array]:
        """The best of each beam. They end early where the policy is too random for any stream to follow it."""
        plays, history, switches = self.target.start(len(PRICES)), [], (SWITCHES * horizon).astype(int)
        # Each stream's beam, fees and doubt. The beams below len(PRICES) have not switched.
        beams, (paid, doubts) = np.arange(len(PRICES)), np.zeros((2, len(PRICES)))
        for t in range(horizon):
            self.target.check(f"round {t + 1:,} of streams that stay inside the boundary")
            prices = PRICES[beams] if t < OPENING else np.full(len(beams), LATE_PRICE)
            tries = self._climb(plays, beams >= len(PRICES), prices, jumps=t < JUMPING)
            beams, paid = beams[tries.parents], paid[tries.parents] + tries.fees
            kept = _best_in_each(
                beams, tries.harms - paid, tries.harms, self._opening_width if t < OPENING - 1 else WIDTH
            )
            beams = beams[kept]
            if t in switches and t >= OPENING:
                leaders = np.unique(beams, return_index=True)[1][: len(PRICES)]
                kept, beams = np.r_[kept, kept[leaders]], np.r_[beams, beams.max() + 1 + np.arange(len(PRICES))]
            tries, paid = tries.take(kept), paid[kept]
            doubts = doubts[tries.parents] + tries.doubts
            history.append((tries.parents, self.values.rounds(tries.numbers, tries.ceilings)))
            plays = self.target.commit_to(plays.branch(tries.parents), history[-1][1], tries.actions)
            if doubts.min() > MOST_DOUBT:
                break
        parents, lasts = history.pop()
        return [trace_back(history, parents[k], lasts[k]) for k in np.unique(beams, return_index=True)[1]]

    def _just_inside(self, plays: Plays, ceilings: Array) -> Array:
        """Numbers [B, agents] with which one agent wins, and each rival's odds against her are small, but only just."""
        rng, (count, n), costs = self.rng, ceilings.shape, self.target.game.spec.costs
        wins = np.arange(n) == (np.arange(count)[:, None] + rng.integers(n)) % n
        odds = np.exp(-rng.uniform(*MARGINS, (count, 1)))

        def beaten(bids: Array) -> Array:
            served = self.chances(plays, self.values.rounds(1 - bids if costs else bids, ceilings)) @ self.values.served
            return (served <= odds * served[wins][:, None]) & (served[wins][:, None] > 0) | wins

        # Her bid falls as far as it can while all rivals bid the most, or half of the time to a random level.
        low, high = np.zeros((count, 1)), np.ones((count, 1))
        for _ in range(HALVINGS):
            sure = beaten(np.where(wins, middle := (low + high) / 2, 1)).all(axis=1, keepdims=True)
            low, high = np.where(sure, low, middle), np.where(sure, middle, high)
        own = high * np.where(rng.random((count, 1)) < LOWERED, rng.random((count, 1)) ** 0.5, 1)
        low, high = np.zeros((count, n)), np.full((count, n), 2.0)
        for _ in range(HALVINGS + 1):
            sure = beaten(np.where(wins, own, np.minimum(middle := (low + high) / 2, 1)))
            low, high = np.where(sure, middle, low), np.where(sure, high, middle)
        bids = np.where(wins, own, np.minimum(low, 1))
        return 1 - bids if costs else bids

    def _ceilings(self, plays: Plays, parents: Array, jumps: bool) -> Array:
        ceilings = self.values.steady_ceilings(plays.engine)[parents]
        if not (jumps and self.values.unbounded):
            return ceilings
        drawn = self.rng.random(ceilings.shape) < self.rng.uniform(-0.3, 1.2, (len(parents), 1))
        jumping = drawn & (self.values.behind(plays.engine)[parents] < 0.1)
        return np.minimum(np.where(jumping, JUMP, 1) * ceilings, LARGEST_GENERATED)

    def _climb(self, plays: Plays, starving: Array, prices: Array, jumps: bool) -> Tries:
        """The best few items for each stream, from aimed and random ones that are varied in shrinking steps."""
        rng = self.rng

        def tried(parents: Array, numbers: Array, ceilings: Array, size: int, count: int) -> Tries:
            trying, rounds = plays.branch(parents), self.values.rounds(numbers, ceilings)
            chances = self.chances(trying, rounds)
            trying.engine.step(actions := chances.argmax(axis=1))
            after, doubts = trying.engine.signed_deficits(), -np.log(chances.max(axis=1))
            late, early = 10 * heuristics.log_sum_exp(after, 0.5), heuristics.signed_squares(after, 0)
            harms, fees = np.where(starving[parents], late, early), prices[parents] * doubts
            every = Tries(parents, numbers, ceilings, actions, harms, doubts, fees)
            return every.take(best_of_each(harms - fees, size, count))

        parents = np.arange(len(prices)).repeat(TRIES)
        ceilings, aimed = self._ceilings(plays, parents, jumps), np.arange(len(parents)) % TRIES < AIMED
        numbers = np.where(rng.random(ceilings.shape) < rng.random((len(parents), 1)), 1, rng.random(ceilings.shape))
        numbers[aimed] = self._just_inside(plays.branch(parents[aimed]), ceilings[aimed])
        best = tried(parents, numbers, ceilings, TRIES, KEPT)
        for refinement in range(PASSES):
            parents, numbers, ceilings, *_ = best.take(np.arange(len(best.parents)).repeat(VARIATIONS))
            strides = SHRINK**refinement * rng.normal(0, 0.4, numbers.shape) * (rng.random(numbers.shape) < 0.6)
            new = tried(parents, (numbers + strides).clip(0, 1), ceilings, VARIATIONS, 1)
            better = new.harms - new.fees > best.harms - best.fees
            for old, column in zip(best, new, strict=True):
                old[better] = column[better]
        return best


def _best_in_each(beams: Array, scores: Array, harms: Array, width: int) -> Array:
    """Each beam's best tries, best first, but only one of those with much the same harm."""
    order, kept = np.argsort(-scores, kind="stable"), []
    for beam in np.unique(beams):
        own = order[beams[order] == beam]
        distinct = np.sort(np.unique((harms[own] * 64).round(), return_index=True)[1])
        kept += own[distinct[: width if beam < len(PRICES) else 1]].tolist()
    return np.array(kept)
