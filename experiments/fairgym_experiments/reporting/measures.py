"""The optional measures of a comparison, which follow play round by round. None of them is in the paper."""

import numpy as np
from typing_extensions import override

from fairgym.audit import FAIRNESS_MEASURES, VOTE_MEASURES, VoteTally, fairness_measures
from fairgym.engine import Engine, FullHistory, Settings
from fairgym.rewards import UTILITIES
from fairgym.support import Array

UTILITY_MEASURES = ("nash_welfare", "least_utility", "longest_wait", *FAIRNESS_MEASURES)
FULL_HISTORY = "full_history_peak"  # which needs no asking, under any other memory
LYING = "gain_from_lying"  # which a search of its own finds
FURTHER_MEASURES = (*UTILITY_MEASURES, *VOTE_MEASURES, LYING)


class Follower:
    """Follows B episodes, in memory that does not grow with the rounds. `playing` [B] marks those that count."""

    reward: list[str] | str | None = None  # what the engine must pay for it

    def before_round(self, engine: Engine) -> None:
        pass

    def after_step(self, engine: Engine, playing: Array) -> None:
        pass

    def after_round(self, engine: Engine, playing: Array) -> None:
        pass

    def measures(self) -> dict[str, Array]:
        """[B] for each that has a meaning."""
        raise NotImplementedError


class Utilities(Follower):
    reward = UTILITIES

    def __init__(self, settings: Settings, n_envs: int) -> None:
        self._game, self._totals = settings.game, np.zeros((n_envs, settings.game.n_agents))
        self._waits, self._longest = np.zeros(self._totals.shape, dtype=int), np.zeros(n_envs, dtype=int)
        self._rounds_present, self._rounds = np.zeros(self._totals.shape), np.zeros(n_envs)

    @override
    def before_round(self, engine: Engine) -> None:
        self._present, self._received = engine.present(), np.zeros(self._totals.shape)

    @override
    def after_step(self, engine: Engine, playing: Array) -> None:
        self._received += engine.report().reward * playing[:, None]

    @override
    def after_round(self, engine: Engine, playing: Array) -> None:
        self._totals += self._received
        self._rounds_present, self._rounds = (
            self._rounds_present + self._present * playing[:, None],
            self._rounds + playing,
        )
        self._waits = (self._waits + (self._present & playing[:, None])) * (self._received <= 0)
        self._longest = np.maximum(self._longest, self._waits.max(axis=1))

    @override
    def measures(self) -> dict[str, Array]:
        """With costs, or any negative utility, only the least utility has a meaning."""
        least = {"least_utility": self._totals.min(axis=1)}
        if self._game.spec.costs or (self._totals < 0).any():
            return least
        nash_welfare = (self._totals**self._game.fair_shares).prod(axis=1)
        episodes = zip(self._totals, self._rounds_present, self._rounds, strict=True)
        fair = [fairness_measures(totals, self._game.claims, present, rounds) for totals, present, rounds in episodes]
        measures = {name: np.array([one[name] for one in fair]) for name in FAIRNESS_MEASURES}
        return least | {"nash_welfare": nash_welfare, "longest_wait": self._longest} | measures


class Votes(Follower):
    def __init__(self, settings: Settings, n_envs: int) -> None:
        self.tally = VoteTally(n_envs, settings.game.n_agents)

    @staticmethod
    def fits(settings: Settings) -> bool:
        """Whether one action settles the newest round, as an outcome or as the recipient of a good."""
        game, spec = settings.game, settings.game.spec
        return (game.has_single_items or game.is_public) and spec.steps == 1 and not spec.costs

    @override
    def before_round(self, engine: Engine) -> None:
        self._rounds = engine.waiting_rounds()

    @override
    def after_round(self, engine: Engine, playing: Array) -> None:
        self.tally.add(self._rounds, engine.last_actions(), playing)

    @override
    def measures(self) -> dict[str, Array]:
        return self.tally.measures()


class Unforgetting(FullHistory, Follower):
    @override
    def measures(self) -> dict[str, Array]:
        return {FULL_HISTORY: self.peaks}


def followers_for(wanted: tuple[str, ...], settings: Settings, n_envs: int) -> list[Follower]:
    followers: list[Follower] = [Utilities(settings, n_envs)] if set(wanted) & set(UTILITY_MEASURES) else []
    if set(wanted) & set(VOTE_MEASURES) and Votes.fits(settings):
        followers.append(Votes(settings, n_envs))
    return followers + ([Unforgetting(settings, n_envs)] if settings.memory.forgets else [])
