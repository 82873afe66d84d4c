"""The adaptive adversary of a stochastic policy.

In each round it sees the real state, and chooses the item with the most expected harm. Only then does the coin fall.
Harm is first the sum of squared deficits, and from a *switch* on the peak deficit, as in `RaiseThenStarve`.
"""

import math
from collections.abc import Callable

import numpy as np

from fairgym.support import Array
from fairgym.theory import NextDeficits
from fairgym_agents.attacks import heuristics
from fairgym_agents.attacks.brink import find_brink, furthest_behind, n_questions
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.target import Likeliest, Plays, Target
from fairgym_agents.attacks.trials import Outcomes
from fairgym_agents.attacks.values import Values

BITS = 12
# How far the held agents' values go past the brink: beyond it while raising, and short of it while starving.
OFFSETS = np.array([[0, 0.003, 0.008, 0.02, 0.05, 0.15], [-0.3, -0.1, -0.035, -0.02, -0.01, -0.003]])
TIPPED, VARIATIONS = 3, 4
SWITCHES = np.array([0.4, 0.6, 0.72, 0.8, 0.86, 0.92, 0.97])  # as shares of the horizon, or of the slack
SOFTNESS = 0.15  # of the maximum that starving raises, over the root of the rounds left
SAMPLING = ((None, 4), (5, 8), (3, 16))  # how many of the best items get how many more samples


class Responder:
    """`refinements` says how often it varies the best item. It needs the policy's own probabilities for that."""

    def __init__(
        self, target: Target, values: Values, rng: np.random.Generator, horizon: int, refinements: int
    ) -> None:
        self.target, self.values, self.rng, self.horizon = target, values, rng, horizon
        self.refinements = refinements * target.tells_probabilities
        self._likeliest, self._next_deficits = Likeliest(target), NextDeficits(target.game)

    @staticmethod
    def steps(n_agents: int) -> int:
        """About how many steps it asks about, for one round of one episode."""
        return n_questions(n_agents - 1, BITS) + 2 * (OFFSETS.shape[1] + TIPPED + 2)

    def best_opponent(self, trials: int) -> tuple[Opponent, float]:
        """Try each switch in `trials` episodes. Returns the opponent with the best one, and its mean harm."""
        target, plays, outcomes = self.target, self.target.start(trials), Outcomes.at_start(trials)
        # The first `trials` rows never switch. Each leaves a copy behind at each switch, so all share their beginnings.
        switches, passed = np.full(trials, len(SWITCHES)), np.zeros(trials, dtype=int)
        for t in range(self.horizon):
            target.check(f"round {t + 1:,} of trials of the adaptive adversary")
            reached = np.searchsorted(SWITCHES, self._progress(plays)[:trials], side="right")
            due = np.arange(len(SWITCHES))
            parents, new = np.nonzero((passed[:, None] <= due) & (due < reached[:, None]))
            rows = np.r_[np.arange(len(switches)), parents]
            plays, outcomes = plays.branch(rows), Outcomes(*(column[rows] for column in outcomes))
            switches, passed = np.r_[switches, new], np.maximum(passed, reached)
            starving = self._progress(plays) >= np.r_[SWITCHES, np.inf][switches]
            plays = target.commit(plays, self._choose(plays, starving, outcomes.peaks))
            outcomes = outcomes.after(plays.engine.max_deficits(), target.slack)
            if outcomes.broken(target.slack).all():
                break
        harms = outcomes.harms(target.slack)
        # An episode that never reached a switch has played as if it had none.
        means = [np.r_[harms[switches == k], harms[:trials][passed <= k]].mean() for k in range(len(SWITCHES))]
        harm, switch = max(zip([*means, harms[:trials].mean()], [*SWITCHES, np.inf], strict=True))

        name = "the item with the most expected harm"
        return Opponent(name, target.settings, self._writer(switch), random=True), float(harm)

    def _writer(self, switch: float) -> Callable[[Plays], Array]:
        peaks = np.zeros(0)

        def write(plays: Plays) -> Array:
            nonlocal peaks
            now = plays.engine.max_deficits()
            peaks = np.maximum(peaks, now) if plays.engine.round().any() else now
            return self._choose(plays, self._progress(plays) >= switch, peaks)

        return write

    def _progress(self, plays: Plays) -> Array:
        if self.target.slack == math.inf:
            return plays.engine.round() / self.horizon
        return plays.engine.max_deficits() / max(self.target.slack, 1e-9)

    def _choose(self, plays: Plays, starving: Array, peaks: Array) -> Array:
        """The rounds [B, …] for these plays, which it leaves as they are. `peaks` [B] are their peaks so far."""
        rows, ceilings = np.arange(len(starving)), self.values.steady_ceilings(plays.engine)
        numbers = self._candidates(plays, starving, ceilings)
        best, harm = self._most_harmful(plays, starving, peaks, numbers, ceilings)
        for _ in range(self.refinements):
            shape = len(rows), VARIATIONS, best.shape[1]
            strides = self.rng.normal(size=shape) * 0.5 ** self.rng.uniform(1, 8, (*shape[:2], 1))
            numbers = (best[:, None] + strides * (self.rng.random(shape) < 0.6)).clip(0, 1)
            varied, new_harm = self._most_harmful(plays, starving, peaks, numbers, ceilings)
            best, harm = np.where((new_harm > harm)[:, None], varied, best), np.maximum(harm, new_harm)
        # A scale of 0 hides a surplus, so that feeding its agent would look free. All ones gives everyone a scale.
        best[plays.engine.scales().min(axis=1) == 0] = 1
        return self.values.rounds(best, ceilings)

    def _candidates(self, plays: Plays, starving: Array, ceilings: Array) -> Array:
        """[B, candidates, agents]: all ones, a jump that wipes out surpluses, and items near the brink."""
        game, n = self.target.game, self.target.game.n_agents
        held = furthest_behind(self.values.behind(plays.engine), np.where(starving, 1, n - 1))
        trying = plays.branch(np.arange(len(held)))
        losing, winning, tipping = find_brink(self._likeliest, self.values, trying, held, ceilings, BITS)
        offsets = OFFSETS[starving.astype(int)] * (-1 if game.spec.costs else 1)
        near = (losing[:, None] + offsets[..., None] * held[:, None]).clip(0, 1)
        tipped = np.arange(n) == self.rng.random(held.shape).argsort(axis=1)[:, : min(n, TIPPED), None]
        tipped = np.where(tipped & tipping[:, None], winning[:, None], losing[:, None])
        plain = np.stack([np.ones(held.shape), self.values.wiping(plays.engine, ceilings) / ceilings], axis=1)
        return np.concatenate([plain, near, tipped], axis=1)

    def _most_harmful(
        self, plays: Plays, starving: Array, peaks: Array, numbers: Array, ceilings: Array
    ) -> tuple[Array, Array]:
        """The best [B, agents] of the candidates `numbers` [B, C, agents], and its expected harm [B]."""
        batch, count, n = numbers.shape
        parents = np.repeat(np.arange(batch), count)
        trying, rounds = plays.branch(parents), self.values.rounds(numbers.reshape(-1, n), ceilings[parents])
        harms = self._harms(trying, rounds, starving[parents], peaks[parents])
        totals, tried, samples = np.zeros(len(parents)), np.arange(len(parents)).reshape(batch, count), 0
        for kept, more in SAMPLING[:1] if self.target.tells_probabilities else SAMPLING:
            if kept:
                tried = np.take_along_axis(tried, np.argsort(-totals[tried], axis=1, kind="stable")[:, :kept], axis=1)
            some = tried.ravel()
            chances = self.target.probabilities(trying.branch(some) if kept else trying, rounds[some], more)
            totals[some] += more * np.einsum("ij,ij->i", chances, harms[some])
            samples += more
        best = tried[np.arange(batch), totals[tried].argmax(axis=1)]
        return numbers.reshape(-1, n)[best], totals[best] / samples

    def _harms(self, plays: Plays, rounds: Array, starving: Array, peaks: Array) -> Array:
        """[B, actions]: the harm that each action would leave."""
        after = self._next_deficits(plays.engine.offer(self.target.game.rounds.flatten(rounds)))
        harms, (_, n_actions, m) = np.empty(after.shape[:2]), after.shape
        harms[~starving] = heuristics.signed_squares(after[~starving].reshape(-1, m), 0).reshape(-1, n_actions)
        late, softness = after[starving].reshape(-1, m), 0.1
        if self.target.slack == math.inf:  # the peak so far cannot be lost, so below it a gamble costs nothing
            late = np.column_stack([late, peaks[starving].repeat(n_actions)])
            softness += SOFTNESS * math.sqrt(max(0, self.horizon - 1 - int(plays.engine.round(0))))
        harms[starving] = heuristics.log_sum_exp(late, softness).reshape(-1, n_actions)
        return harms
