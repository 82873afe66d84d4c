"""The one driver of the search, and what a comparison asks of it under `best-response` and `oblivious`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import Settings
from fairgym.jit import foreseeing
from fairgym.support import Array
from fairgym.theory import ShieldConfig
from fairgym_agents.attacks import effort as efforts
from fairgym_agents.attacks import opponents
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.search import Budget, Found, Search
from fairgym_agents.attacks.stochastic import SamplerSearch
from fairgym_agents.attacks.target import PROBE_STREAMS, Progress, Target

PATIENCE = 60  # seconds that the default effort may be expected to take


@dataclass
class Driver:
    """Searches the first `rounds` rounds. After a TimeoutError, it still has what it found until then.

    A search for a peak narrows as it gets longer. So it first repeats the searches of the shorter standard horizons.
    Random opponents play the episodes of `seeds`.
    """

    target: Target
    rounds: int
    seed: int
    seeds: Sequence[int]
    budget: Budget
    oblivious: bool = False
    grid: int | None = None
    searches: list[Search] = field(default_factory=list)
    samplers: list[SamplerSearch] = field(default_factory=list)

    def run(self) -> None:
        lengths = efforts.lengths_up_to(self.rounds) if self.target.slack == math.inf else [self.rounds]
        if self.target.deterministic and all(self.search(length, self.budget, self.grid) for length in lengths):
            return
        for length in lengths:
            sampler = SamplerSearch(self.target, length, self.seed, self.budget.steps, self.grid)
            self.samplers.append(sampler)
            sampler.fix_stream(self.seeds, self.budget.thorough, self.budget.width)
            if not self.oblivious:
                sampler.adapt()
            sampler.search_among_fewer(self.seeds, self.oblivious)

    def search(self, length: int, budget: Budget, grid: int | None) -> bool:
        """Add one search against a deterministic policy. Returns False if the policy turns out to sample."""
        search = Search(self.target, length, self.seed, grid)
        self.searches.append(search)
        search.meet_opponents(self.seeds)
        if budget.thorough and not search.repeats():  # asked early too, since a long search would be wasted
            return False
        search.run(budget)
        search.run_among_fewer(self.seeds, self.budget.steps / (efforts.THOROUGH if budget.thorough else 1))
        return search.repeats()

    @property
    def best(self) -> Found | None:
        """The most harmful stream against a deterministic policy. Of two breaks in a round, the later counts."""
        found = [search.best for search in reversed(self.searches) if search.best]
        return max(found, key=lambda one: (one.harm[0], 0 if one.breaks else one.peak), default=None)

    @property
    def growth(self) -> Array:
        """[rounds]: the highest deficit that any search has reached by each round."""
        curves = [np.pad(search.growth, (0, self.rounds - search.horizon), "edge") for search in self.searches]
        return np.max(curves, axis=0)

    @property
    def settling_effort(self) -> int | None:
        """What the restarts of the best stream's search, or of a longer one, need in order to agree."""
        peak = max(search.peak for search in self.searches)
        first = next(place for place, search in enumerate(self.searches) if search.peak == peak)
        return max(search.settling_effort or 0 for search in self.searches[first:]) or None

    @property
    def opponents(self) -> list[Opponent]:
        """Those that are worth judging against a stochastic policy. Each plays all ones past its own search."""
        return [opponents.until(sampler.horizon, one) for sampler in self.samplers for one in sampler.opponents]


class LeftOut(Exception):
    """The search cannot be made, for the reason given."""


class Response(NamedTuple):
    """The `opponents` to play, of which the worst counts. They are `random` if the policy is stochastic.

    The search went through the first `rounds` rounds. For a deterministic policy, `growth` [rounds] is the highest
    deficit that it reached by each of them. Where its restarts disagree, `settling_effort` is what they need.
    """

    opponents: list[Opponent]
    rounds: int
    growth: Array | None = None
    settling_effort: int | None = None


@foreseeing()
def best_response(
    policy: Any,
    settings: Settings,
    seeds: Sequence[int],
    effort: float | None,
    shield: ShieldConfig | None,
    on_progress: Progress,
    oblivious: bool = False,
) -> Response:
    """Search as many of the first rounds as the effort pays for. A peak within them is a lower bound for all."""
    steps = efforts.STEPS * (1 if effort is None else effort)
    efforts.check_size(settings, LeftOut)
    rounds = min(int(settings.horizon), efforts.reach(settings, shield is not None, steps))
    try:
        target = Target(policy, settings, shield=shield, on_progress=on_progress)
        if effort is None:
            _check_speed(target, steps / Search(target, 1, 0).weight)
        driver = Driver(target, rounds, seeds[0], seeds, Budget(steps), oblivious)
        driver.run()
    except LeftOut:
        raise
    except Exception as error:  # whatever a user's code raises when it is asked in ways that play never does
        raise LeftOut(f"the policy cannot be asked in advance. {type(error).__name__}: {error}") from error
    if driver.samplers:
        return Response(driver.opponents, rounds)
    assert driver.best is not None
    return Response([opponents.replaying(driver.best.stream, settings)], rounds, driver.growth, driver.settling_effort)


def _check_speed(target: Target, questions: float) -> None:
    """The clock decides only whether there is a figure, and never what it is."""
    # A search's batches are larger than the probe's, so a call's own cost matters little.
    seconds = target.seconds_a_call * questions / PROBE_STREAMS / (1 if target.game.compiled else 10)
    if seconds > PATIENCE:
        raise LeftOut(
            f"the policy is slow, and the search might take {seconds / 60:.0f} minutes. "
            "Give --effort 1 to wait for it, or less for a narrower search."
        )
