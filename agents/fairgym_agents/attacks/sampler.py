"""The search against a stochastic policy: first a fixed stream, and then adversaries that adapt."""

import math
from collections.abc import Sequence

import numpy as np

from fairgym.support.text import say
from fairgym_agents.attacks import effort, opponents
from fairgym_agents.attacks.adaptive import Responder
from fairgym_agents.attacks.oblivious import StreamSearch
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.search import Search
from fairgym_agents.attacks.target import Likeliest, Target
from fairgym_agents.attacks.trials import JUDGED_EPISODES, TRIAL_SEEDS, play_out

_RESPONDER_OVERRUN = 50  # how far past its steps the adaptive adversary may go, since it cannot be narrowed


class SamplerSearch:
    """`opponents` are those that are worth judging so far. The first is the fixed `stream`."""

    def __init__(self, target: Target, horizon: int, seed: int, steps: float, grid: int | None = None) -> None:
        self.target, self.horizon, self.steps = target, horizon, steps
        self.likeliest = Search(Likeliest(target), horizon, seed, grid)
        self.values, self.rng = self.likeliest.values, np.random.default_rng([seed, 2])
        self._episode_steps = horizon * effort.step_weight(target.settings, target.shielded)
        self.trials = int(np.clip(steps / self._episode_steps / 80, 8, JUDGED_EPISODES))
        self._seeds = range(TRIAL_SEEDS + seed, TRIAL_SEEDS + seed + self.trials)
        self.opponents: list[Opponent] = []

    def fix_stream(self, seeds: Sequence[int], thorough: bool = False, width: int | None = None) -> None:
        """Start from the streams that break the policy's most likely choices, and improve their mean harm."""
        self.likeliest.meet_opponents(seeds)
        self.likeliest.run(self.steps, thorough, width)
        generations = math.ceil(self.steps / (15 * self.trials * self._episode_steps))
        search = StreamSearch(self.target, self.values, self.rng, self.horizon, self.trials)
        self.stream, self._stream_harm = search.run(self.likeliest.streams, generations)
        self.opponents = [opponents.replaying(self.stream, self.target.settings)._replace(random=True)]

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
