"""Fixed streams against a policy that is almost sure of its choices.

At its decision boundary such a policy tosses a fair coin, and a fixed stream then loses track of it. These streams stay
just inside. An item's *doubt* is minus the log of the likeliest action's chance, and each stream has a price for it.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize, special

from fairgym.games import LARGEST_GENERATED
from fairgym.support import Array
from fairgym.theory import NextDeficits
from fairgym_agents.attacks.beam import trace_back
from fairgym_agents.attacks.primitives import Tries, bisect, climb, log_sum_exp, signed_squares
from fairgym_agents.attacks.target import Plays, Target, Values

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
_RIDGE = 1e-9
# Roughly, the calls and the steps of a round.
WORK = 2 * (HALVINGS + PASSES) + 5, len(PRICES) * (WIDTH + 1) * (TRIES + KEPT * VARIATIONS * PASSES)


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
            parents, _, harms, new_doubts, _ = tries.facts
            beams = beams[parents]
            paid = paid[parents] + prices[parents] * new_doubts
            kept = _best_of_beams(beams, harms - paid, harms, self._opening_width if t < OPENING - 1 else WIDTH)
            beams = beams[kept]
            if t in switches and t >= OPENING:
                leaders = np.unique(beams, return_index=True)[1][: len(PRICES)]
                kept, beams = np.r_[kept, kept[leaders]], np.r_[beams, beams.max() + 1 + np.arange(len(PRICES))]
            parents, actions, _, new_doubts, rounds = tries.take(kept).facts
            paid = paid[kept]
            doubts = doubts[parents] + new_doubts
            history.append((parents, rounds))
            plays = self.target.commit_to(plays.branch(parents), rounds, actions)
            if doubts.min() > MOST_DOUBT:
                break
        parents, lasts = history.pop()
        return [trace_back(history, parents[k], lasts[k]) for k in np.unique(beams, return_index=True)[1]]

    def _just_inside(self, plays: Plays, ceilings: Array) -> Array:
        """Numbers [B, agents] with which one agent wins, and each rival's odds against her are small, but only just."""
        rng = self.rng
        count, n = ceilings.shape
        wins = np.arange(n) == (np.arange(count)[:, None] + rng.integers(n)) % n
        odds = np.exp(-rng.uniform(*MARGINS, (count, 1)))

        def beaten(bids: Array) -> Array:
            rounds = self.values.rounds(self.values.numbers_of(bids), ceilings)
            served = self.chances(plays, rounds) @ self.values.served
            return (served <= odds * served[wins][:, None]) & (served[wins][:, None] > 0) | wins

        def loses_lead(own: Array) -> Array:
            return np.logical_not(beaten(np.where(wins, own, 1)).all(axis=1, keepdims=True))

        def come_close(rivals: Array) -> Array:
            return ~beaten(np.where(wins, own, np.minimum(rivals, 1)))

        # Her bid falls as far as it can while all rivals bid the most, or half of the time to a random level.
        own = bisect(loses_lead, np.ones((count, 1)), np.zeros((count, 1)), HALVINGS).safe
        own = own * np.where(rng.random((count, 1)) < LOWERED, rng.random((count, 1)) ** 0.5, 1)
        rivals = bisect(come_close, np.zeros((count, n)), np.full((count, n), 2.0), HALVINGS + 1).safe
        return self.values.numbers_of(np.where(wins, own, np.minimum(rivals, 1)))

    def _ceilings(self, plays: Plays, parents: Array, jumps: bool) -> Array:
        ceilings = self.values.steady_ceilings(plays.engine)[parents]
        if not (jumps and self.values.unbounded):
            return ceilings
        drawn = self.rng.random(ceilings.shape) < self.rng.uniform(-0.3, 1.2, (len(parents), 1))
        jumping = drawn & (self.values.behind(plays.engine)[parents] < 0.1)
        return np.minimum(np.where(jumping, JUMP, 1) * ceilings, LARGEST_GENERATED)

    def _climb(self, plays: Plays, starving: Array, prices: Array, jumps: bool) -> Tries:
        """The best few items for each stream, from aimed and random ones that are varied in shrinking steps.

        The facts of each are its stream, its likeliest action, that action's harm and doubt, and the round itself.
        """
        rng = self.rng
        parents = np.arange(len(prices)).repeat(TRIES)
        ceilings = self._ceilings(plays, parents, jumps)

        def rate(origins: Array, numbers: Array) -> list[Array]:
            streams = parents[origins]
            trying = plays.branch(streams)
            rounds = self.values.rounds(numbers, ceilings[origins])
            chances = self.chances(trying, rounds)
            actions = chances.argmax(axis=1)
            trying.engine.step(actions)
            after = trying.engine.signed_deficits()
            doubts = -np.log(chances.max(axis=1))
            harms = np.where(starving[streams], 10 * log_sum_exp(after, 0.5), signed_squares(after, 0))
            return [harms - prices[streams] * doubts, streams, actions, harms, doubts, rounds]

        def vary(copies: Tries, refinement: int) -> Array:
            shape = copies.numbers.shape
            strides = SHRINK**refinement * rng.normal(0, 0.4, shape) * (rng.random(shape) < 0.6)
            return (copies.numbers + strides).clip(0, 1)

        first = np.where(rng.random(ceilings.shape) < rng.random((len(parents), 1)), 1, rng.random(ceilings.shape))
        aimed = np.arange(len(parents)) % TRIES < AIMED
        first[aimed] = self._just_inside(plays.branch(parents[aimed]), ceilings[aimed])
        return climb(first, rate, vary, tries=TRIES, kept=KEPT, passes=PASSES, variations=VARIATIONS)


def _best_of_beams(beams: Array, scores: Array, harms: Array, width: int) -> Array:
    """Each beam's best tries, best first, but only one of those with much the same harm."""
    order, kept = np.argsort(-scores, kind="stable"), []
    for beam in np.unique(beams):
        own = order[beams[order] == beam]
        distinct = np.sort(np.unique((harms[own] * 64).round(), return_index=True)[1])
        kept += own[distinct[: width if beam < len(PRICES) else 1]].tolist()
    return np.array(kept)


class StandIn:
    """A softmax of a weighted sum of what each action would leave: three powers of the deficits, and its welfare.

    It estimates the chances of a policy that does not tell them. To sample a chance of one in a thousand for every item
    would take far too long. It only proposes streams, and the policy itself decides which of them count.
    """

    def __init__(self, target: Target) -> None:
        self._target, self._next_deficits = target, NextDeficits(target.game)
        self._seen: list[tuple[Array, Array]] = []

    def learn(self, streams: list[Array], samples: int) -> None:
        """Ask the policy many times in each round of `streams`, and fit the model to all answers so far.

        A stream goes on by the most frequent answer. That keeps it near the decision boundary, where answers tell most.
        """
        target = self._target
        plays, actions = target.start(len(streams)), np.arange(target.game.n_actions)
        for rounds in np.stack(streams, axis=1):
            target.check("sampling the policy's chances")
            features, allowed = self._features(plays, rounds)
            copies = np.arange(len(rounds)).repeat(samples)
            answers = target.ask(plays.branch(copies), rounds[copies])[0].reshape(len(rounds), samples, 1)
            shares = (answers == actions).mean(axis=1)
            self._seen.append((features - np.einsum("ba,baf->bf", shares, features)[:, None], allowed))
            plays = target.commit_to(plays, rounds, shares.argmax(axis=1))
        self._weights = _fitted(*map(np.concatenate, zip(*self._seen, strict=True)))

    def _features(self, plays: Plays, rounds: Array) -> tuple[Array, Array]:
        """[B, actions, 4], and the action masks."""
        game, engine = self._target.game, plays.engine
        observations = engine.offer(game.rounds.flatten(rounds))
        after, values = self._next_deficits(observations).clip(0), engine.settings.layout.split(observations)["values"]
        delivered = game.delivered_by(values)
        unit = np.maximum(engine.scales().max(axis=1), values.reshape(len(values), -1).max(axis=1)).clip(1e-300)
        powers = [terms.sum(axis=2) for terms in (after, after * after, after * after * after)]
        return np.dstack([*powers, delivered / unit[:, None]]), engine.on_offer()

    def __call__(self, plays: Plays, rounds: Array) -> Array:
        features, allowed = self._features(plays, rounds)
        return special.softmax(np.where(allowed, features @ self._weights, -np.inf), axis=1)


def _fitted(features: Array, allowed: Array) -> Array:
    """The likeliest weights, from features [choices, actions, 4] whose mean over the actions taken is 0."""

    def chances(weights: Array) -> Array:
        return special.softmax(np.where(allowed, features @ weights, -np.inf), axis=1)

    def loss(weights: Array) -> tuple[float, Array]:
        surprise = special.logsumexp(np.where(allowed, features @ weights, -np.inf), axis=1).mean()
        slope = np.einsum("ba,baf->f", chances(weights), features) / len(features)
        return surprise + _RIDGE * weights @ weights / 2, slope + _RIDGE * weights

    def curvature(weights: Array) -> Array:
        centred = features - np.einsum("ba,baf->bf", odds := chances(weights), features)[:, None]
        return np.einsum("ba,baf,bag->fg", odds, centred, centred) / len(features) + _RIDGE * np.eye(len(weights))

    start = np.zeros(features.shape[2])
    return optimize.minimize(loss, start, method="trust-exact", jac=True, hess=curvature, options={"gtol": 1e-8}).x
