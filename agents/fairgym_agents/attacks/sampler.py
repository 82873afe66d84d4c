"""The search against a stochastic policy: first a fixed stream, and then adversaries that adapt."""

import math
from collections.abc import Sequence

import numpy as np

from fairgym.support.text import say
from fairgym_agents.attacks import effort, inside, opponents, restarts
from fairgym_agents.attacks.adaptive import Responder
from fairgym_agents.attacks.fewer import in_the_whole_game, smaller_targets
from fairgym_agents.attacks.oblivious import StreamSearch, whole
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.search import Search
from fairgym_agents.attacks.stand_in import StandIn
from fairgym_agents.attacks.target import Likeliest, Target
from fairgym_agents.attacks.trials import JUDGED_EPISODES, TRIAL_SEEDS, play_out
from fairgym_agents.wrappers import padded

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
        self.likeliest.run(self.steps, thorough, width, most=restarts.CONFIRMATIONS)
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
