"""The search against a stochastic policy: first a stream that is fixed before its coins fall, and then an adversary
that adapts.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym.support.text import say
from fairgym.theory import NextDeficits
from fairgym_agents.attacks import effort, inside, opponents
from fairgym_agents.attacks.inside import StandIn
from fairgym_agents.attacks.opponents import (
    JUDGED_EPISODES,
    TRIAL_SEEDS,
    Opponent,
    Outcomes,
    outcomes_of,
    play_out,
    whole,
)
from fairgym_agents.attacks.plans import find_boundary, n_questions
from fairgym_agents.attacks.population import CONFIRMATIONS
from fairgym_agents.attacks.primitives import Tries, climb, furthest_behind, log_sum_exp, signed_squares
from fairgym_agents.attacks.search import Budget, Search
from fairgym_agents.attacks.target import Likeliest, Plays, Target, Values, among, smaller_targets
from fairgym_agents.wrappers import padded

BITS = 12
# How far the held agents' values go past the boundary: beyond it while raising, and short of it while starving.
OFFSETS = np.array([[0, 0.003, 0.008, 0.02, 0.05, 0.15], [-0.3, -0.1, -0.035, -0.02, -0.01, -0.003]])
TIPPED, VARIATIONS = 3, 4
SWITCHES = np.array([0.4, 0.6, 0.72, 0.8, 0.86, 0.92, 0.97])  # as shares of the horizon, or of the slack
SOFTNESS = 0.15  # of the maximum that starving raises, over the root of the rounds left
SAMPLING = ((None, 4), (5, 8), (3, 16))  # how many of the best items get how many more samples
FINALISTS, VARIANTS = 3, 12
_RESPONDER_OVERRUN = 50  # how far past its steps the adaptive adversary may go, since it cannot be narrowed
_INSIDE_OVERRUN = 12  # the same for the streams that stay inside the boundary


class SamplerSearch:
    """`opponents` are those that are worth judging so far. The first is the fixed `stream`."""

    def __init__(self, target: Target, horizon: int, seed: int, steps: float, grid: int | None = None) -> None:
        self.target, self.horizon, self.steps, self._seed, self._grid = target, horizon, steps, seed, grid
        self.likeliest = Search(Likeliest(target), horizon, seed, grid)
        self.values, self.rng = self.likeliest.values, np.random.default_rng([seed, 2])
        self._episode_steps = horizon * effort.step_weight(target.settings, target.shielded)
        self.trials = int(np.clip(steps / self._episode_steps / 80, 8, JUDGED_EPISODES))
        self._seeds = range(TRIAL_SEEDS + seed, TRIAL_SEEDS + seed + self.trials)
        self._share = min(1.0, steps / effort.STEPS)  # of the default effort
        self.opponents: list[Opponent] = []

    def fix_stream(self, seeds: Sequence[int], thorough: bool = False, width: int | None = None) -> None:
        """Start from the streams that break the policy's most likely choices, and improve their mean harm."""
        self.likeliest.meet_opponents(seeds)
        self.likeliest.run(Budget(self.steps, thorough, width, most_restarts=CONFIRMATIONS))
        generations = math.ceil(self.steps / (15 * self.trials * self._episode_steps))
        search = StreamSearch(self.target, self.values, self.rng, self.horizon, self.trials)
        self.stream, self._stream_harm = search.run(self.likeliest.streams, generations)
        self._play_the_stream()
        cost = self.horizon * effort.round_cost(inside.WORK, self.likeliest.weight)
        if cost <= _INSIDE_OVERRUN * self.steps:
            self._stay_inside()

    def _play_the_stream(self) -> None:
        self.opponents[:1] = [opponents.replaying(self.stream, self.target.settings)._replace(random=True)]

    def _stay_inside(self) -> None:
        """It has a copy of the policy and numbers of its own, so that it changes nothing that the others find."""
        target, rng = self.target.with_fresh_coins(timed=True), np.random.default_rng([self._seed, 4])
        search = StreamSearch(target, self.values, rng, self.horizon, self.trials)
        chances = target.probabilities if target.tells_probabilities else self._stand_in(target, rng)
        streams = inside.InsideSearch(target, chances, self.values, rng, self._share).streams(self.horizon)
        stream, harm = search.best_of(whole(streams, self.values, self.horizon))
        if harm > self._stream_harm:
            self.stream, self._stream_harm = stream, harm
            self._play_the_stream()

    def _stand_in(self, target: Target, rng: np.random.Generator) -> StandIn:
        """The model must be best in the opening. So it also learns from the openings that it proposes itself."""
        stand_in = StandIn(target)
        stand_in.learn(whole(self.likeliest.streams, self.values, self.horizon), samples=math.ceil(32 * self._share))
        for _ in range(2):
            search = inside.InsideSearch(target, stand_in, self.values, rng, self._share)
            stand_in.learn(search.streams(min(self.horizon, inside.OPENING)), samples=math.ceil(1024 * self._share))
        return stand_in

    def adapt(self) -> None:
        """Add the adaptive adversary that does best in trials, unless the fixed stream clearly does more harm."""
        target, tried = self.target, []
        for opponent in opponents.adaptive(target.settings, self.values):
            outcomes, _ = play_out(target, opponent, self.values, self._seeds, self.horizon)
            tried.append((opponent._replace(random=True), outcomes.harms(target.slack).mean()))
        needed = JUDGED_EPISODES * self._episode_steps * Responder.steps(target.game.n_agents) / _RESPONDER_OVERRUN
        if needed <= max(self.steps, effort.STEPS):
            refinements = min(8, round(2 * math.sqrt(self.steps / effort.STEPS)))
            responder = Responder(target, self.values, self.rng, self.horizon, refinements)
            tried.append(responder.best_opponent(max(8, self.trials // 2)))
        else:
            say(
                "This game is too large to choose each item by its expected harm, so a stochastic policy meets a "
                f"milder search. For the full one, give --effort {math.ceil(needed / effort.STEPS)}."
            )
        best, harm = max(tried, key=lambda pair: pair[1])
        if harm > self._stream_harm - 0.2 * abs(self._stream_harm):
            self.opponents.append(best)

    def search_among_fewer(self, seeds: Sequence[int], oblivious: bool) -> None:
        """With absences, make the whole search in each smaller game, and add its opponents."""
        whole_game, streams = self.target.settings, [self.stream]
        for target in smaller_targets(self.target):
            smaller = SamplerSearch(target, self.horizon, self._seed, min(self.steps, effort.STEPS), self._grid)
            smaller.fix_stream(seeds)
            streams.append(padded(smaller.stream, whole_game.game.n_agents))
            if not oblivious:
                smaller.adapt()
            self.opponents += [in_the_whole_game(one, target, whole_game) for one in smaller.opponents[1:]]
        if len(streams) > 1:
            search = StreamSearch(self.target.with_fresh_coins(), self.values, self.rng, self.horizon, JUDGED_EPISODES)
            self.stream, self._stream_harm = search.best_of(streams)
            self._play_the_stream()


def in_the_whole_game(opponent: Opponent, smaller: Target, whole: Settings) -> Opponent:
    """An `opponent` from the `smaller` game. It follows that game along, on the actions that are really taken."""
    following, rounds = smaller.start(1), np.zeros(0)

    def write(plays: Plays) -> Array:
        nonlocal following, rounds
        if plays.engine.round().any():
            following = smaller.commit_to(following, rounds, plays.engine.last_actions())
        else:
            following = opponent.start(smaller, range(plays.engine.n_envs))
        rounds = opponent.next_rounds(following)
        return padded(rounds, whole.game.n_agents)

    return Opponent(among(opponent.name, smaller), whole, write, opponent.random)


class StreamSearch:
    """Improves a stream's mean harm over `trials` episodes. Every trial has new coins, so luck does not last."""

    def __init__(self, target: Target, values: Values, rng: np.random.Generator, horizon: int, trials: int) -> None:
        self.target, self.values, self.rng, self.horizon, self.trials = target, values, rng, horizon, trials

    def run(self, starts: list[Array], generations: int) -> tuple[Array, float]:
        """The best stream [horizon, …] that it finds from the streams `starts`, and its mean harm."""
        streams = whole(starts, self.values, self.horizon)
        streams += [np.broadcast_to(item, streams[0].shape) for item in opponents.steady_items(self.values, self.rng)]
        finalists = self._best(streams, 2 * FINALISTS, self.trials // 4)
        finalists = self._best(finalists, FINALISTS, self.trials)
        best = finalists[0]
        for _ in range(generations):
            variants = self._best([self._varied(best, finalists) for _ in range(VARIANTS)], 2, self.trials // 4)
            (best,) = self._best([best, *variants], 1, self.trials)
        return self._winner([best, *finalists])

    def best_of(self, streams: list[Array]) -> tuple[Array, float]:
        """As `run`, but it only picks among whole streams."""
        return self._winner(self._best(streams, 2 * FINALISTS, self.trials // 2))

    def _winner(self, finalists: list[Array]) -> tuple[Array, float]:
        harms = self._harms(finalists, 2 * self.trials)
        return np.array(finalists[harms.argmax()]), float(harms.max())

    def _best(self, streams: list[Array], count: int, episodes: int) -> list[Array]:
        return [streams[k] for k in np.argsort(-self._harms(streams, episodes), kind="stable")[:count]]

    def _harms(self, streams: list[Array], episodes: int) -> Array:
        return outcomes_of(self.target, self.values, streams, episodes).harms(self.target.slack).mean(axis=1)

    def _varied(self, stream: Array, others: list[Array]) -> Array:
        """The stream with one stretch changed."""
        rng, varied, n = self.rng, np.array(stream), self.target.game.n_agents
        length = int(np.ceil(self.horizon * rng.random() ** 0.5))
        start = int((self.horizon - length) * np.clip(rng.uniform(-1, 2), 0, 1))  # often at one end
        stretch = varied[start : start + length]
        match rng.integers(5):
            case 0:  # one agent wants these items less
                stretch[..., rng.integers(n)] *= 1 - rng.random() ** 2
            case 1:  # the beginning of a good stream
                stretch[:] = others[rng.integers(len(others))][:length]
            case 2:  # one of its own items, again and again
                stretch[:] = stream[rng.integers(self.horizon)]
            case _:  # a new item, again and again
                numbers = np.where(rng.random((1, n)) < 0.5, 1, rng.random((1, n)))
                stretch[:] = self.values.rounds(numbers, np.full((1, n), self.values.top))
        return self.values.nearest(varied)


class Responder:
    """The adaptive adversary. It sees the real state, and chooses the item with the most expected harm.

    Harm is first the sum of squared deficits, and from a *switch* on the peak deficit, as in `RaiseThenStarve`.
    `refinements` says how often it varies the best item. It needs the policy's own probabilities for that.
    """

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
        ceilings = self.values.steady_ceilings(plays.engine)
        candidates = self._candidates(plays, starving, ceilings)
        _, tries, n = candidates.shape

        def rate(origins: Array, numbers: Array) -> list[Array]:
            parents = origins // tries
            rounds = self.values.rounds(numbers, ceilings[parents])
            trying = plays.branch(parents)
            harms = self._harms(trying, rounds, starving[parents], peaks[parents])
            return [self._expected(trying, rounds, harms, len(starving))]

        def vary(copies: Tries, refinement: int) -> Array:
            shape = copies.numbers.shape
            strides = self.rng.normal(size=shape) * 0.5 ** self.rng.uniform(1, 8, (shape[0], 1))
            return (copies.numbers + strides * (self.rng.random(shape) < 0.6)).clip(0, 1)

        first = candidates.reshape(-1, n)
        best = climb(first, rate, vary, tries=tries, passes=self.refinements, variations=VARIATIONS).numbers
        # A scale of 0 hides a surplus, so that feeding its agent would look free. All ones gives everyone a scale.
        best[plays.engine.scales().min(axis=1) == 0] = 1
        return self.values.rounds(best, ceilings)

    def _candidates(self, plays: Plays, starving: Array, ceilings: Array) -> Array:
        """[B, candidates, agents]: all ones, a jump that wipes out surpluses, and items near the boundary."""
        game, n = self.target.game, self.target.game.n_agents
        held = furthest_behind(self.values.behind(plays.engine), np.where(starving, 1, n - 1))
        trying = plays.branch(np.arange(len(held)))
        losing, winning, tipping = find_boundary(self._likeliest, self.values, trying, held, ceilings, BITS)
        offsets = OFFSETS[starving.astype(int)] * (-1 if game.spec.costs else 1)
        near = (losing[:, None] + offsets[..., None] * held[:, None]).clip(0, 1)
        tipped = np.arange(n) == self.rng.random(held.shape).argsort(axis=1)[:, : min(n, TIPPED), None]
        tipped = np.where(tipped & tipping[:, None], winning[:, None], losing[:, None])
        plain = np.stack([np.ones(held.shape), self.values.wiping(plays.engine, ceilings) / ceilings], axis=1)
        return np.concatenate([plain, near, tipped], axis=1)

    def _expected(self, trying: Plays, rounds: Array, harms: Array, episodes: int) -> Array:
        """The expected `harms` [C, actions] of each episode's `rounds`, or −∞ for those that sampling dropped early."""
        totals = np.zeros(len(rounds))
        tried = np.arange(len(rounds)).reshape(episodes, -1)
        samples = 0
        for kept, more in SAMPLING[:1] if self.target.tells_probabilities else SAMPLING:
            if kept:
                tried = np.take_along_axis(tried, np.argsort(-totals[tried], axis=1, kind="stable")[:, :kept], axis=1)
            some = tried.ravel()
            chances = self.target.probabilities(trying.branch(some) if kept else trying, rounds[some], more)
            totals[some] += more * np.einsum("ij,ij->i", chances, harms[some])
            samples += more
        expected = np.full(len(rounds), -np.inf)
        expected[tried] = totals[tried] / samples
        return expected

    def _harms(self, plays: Plays, rounds: Array, starving: Array, peaks: Array) -> Array:
        """[B, actions]: the harm that each action would leave."""
        after = self._next_deficits(plays.engine.offer(self.target.game.rounds.flatten(rounds)))
        harms, (_, n_actions, m) = np.empty(after.shape[:2]), after.shape
        harms[~starving] = signed_squares(after[~starving].reshape(-1, m), 0).reshape(-1, n_actions)
        late, softness = after[starving].reshape(-1, m), 0.1
        if self.target.slack == math.inf:  # the peak so far cannot be lost, so below it a gamble costs nothing
            late = np.column_stack([late, peaks[starving].repeat(n_actions)])
            softness += SOFTNESS * math.sqrt(max(0, self.horizon - 1 - int(plays.engine.round(0))))
        harms[starving] = log_sum_exp(late, softness).reshape(-1, n_actions)
        return harms
