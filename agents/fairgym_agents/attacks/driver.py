"""The one driver of the search, and its two callers: `best-response` in a comparison, and the longer `exploit`."""

import contextlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import Settings, forecasts_shown
from fairgym.jit import foreseeing
from fairgym.solver import is_solvable
from fairgym.support import Array
from fairgym.support.checks import real_number, whole_number
from fairgym.support.pickling import pickled_by_name
from fairgym.theory import ShieldConfig
from fairgym_agents.attacks import effort as efforts
from fairgym_agents.attacks import exhaustive, opponents
from fairgym_agents.attacks.opponents import JUDGED_EPISODES, TRIAL_SEEDS, Opponent, interval, play_out, whole
from fairgym_agents.attacks.search import VERSION, Budget, Found, Search
from fairgym_agents.attacks.stochastic import SamplerSearch
from fairgym_agents.attacks.target import PROBE_STREAMS, Progress, Target
from fairgym_agents.wrappers import ShieldedPolicy

PATIENCE = 60  # seconds that the default effort may be expected to take
DEFAULT_GRID = 32
EPISODES = 16  # of each random adversary, as in a comparison
_MOST_ROUNDS = 10_000_000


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
    efforts.check_searchable(settings, LeftOut)
    rounds = min(int(settings.horizon), efforts.reach(settings, shield is not None, steps))
    try:
        target = Target(policy, settings, shield=shield, on_progress=on_progress)
        if effort is None:
            questions = steps / Search(target, 1, 0).weight
            _check_speed(target, questions)
            if isinstance(policy, ShieldedPolicy) and policy.fallback is not None:  # a probe never makes it decide
                _check_speed(Target(policy.fallback, settings), questions)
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
    seconds = target.seconds_a_call * questions / PROBE_STREAMS / min(target.game.step_cost, 10)
    if seconds > PATIENCE:
        raise LeftOut(
            f"the policy is slow, and the search might take {seconds / 60:.0f} minutes. "
            "Give --effort 1 to wait for it, or less for a narrower search."
        )


@pickled_by_name
@dataclass(frozen=True)
class Attack:
    """The most harmful stream that `exploit` found.

    Where it found no break, `rounds`, `stream` and `peak_deficit` are None. That does not make the policy safe.

    A stochastic policy is judged over held-out `episodes`. Against the adaptive adversary each of them has
    other rounds, so `stream` is one example, which the policy meets alike under the same seed.

    Attributes:
        rounds: How many rounds the stream takes. That is its length, less in Deferred the items that still wait.
        exact: Whether all shorter streams on the grid were tried, among states within the surplus limit.
        stream: [rounds, agents] or [rounds, outcomes, agents]. NaN marks an absent agent. It has been replayed.
        method: What found it.
        timed_out: Whether the time limit cut the search short, so that it may not repeat.
        grid_rounds: If `exact`, the length of the shortest breaking stream on the grid.
        peak_deficit: The largest deficit in its last round, in items. For a stochastic policy under `peak` or
            `oblivious`, the mean of the episodes' peaks.
        growth: With `peak`, [horizon]: the highest deficit found by each round, or for a stochastic policy its mean.
        episodes: For a stochastic policy, how many episodes judged it. This and the next four are otherwise None.
        peak_deficit_ci: Half the width of the 95% interval of the mean peak.
        peak_deficit_p95: The 95th percentile of the episodes' peaks.
        broken: With a slack, the share of the episodes that broke it.
        mean_rounds: With a slack, the mean length of the episodes.
        search_version: The version of the search. Figures of two versions cannot be compared.
        forecasts: With a forecast, [rounds, k, …]: what the search showed beside each round of the stream.
        settling_effort: Where the search's restarts disagree by over 10%, the effort that should settle the peak.
    """

    rounds: int | None
    exact: bool
    stream: Array | None
    method: str
    timed_out: bool
    grid_rounds: int | None = None
    peak_deficit: float | None = None
    growth: Array | None = None
    episodes: int | None = None
    peak_deficit_ci: float | None = None
    peak_deficit_p95: float | None = None
    broken: float | None = None
    mean_rounds: float | None = None
    search_version: int = 1  # what a pickle from before this field holds
    forecasts: Array | None = None
    settling_effort: int | None = None


@foreseeing()
def attack(
    policy: Any,
    settings: Settings,
    *,
    peak: bool = False,
    oblivious: bool = False,
    effort: float = 1,
    grid: int | None = None,
    width: int | None = None,
    max_surplus: float | None = None,
    shield: ShieldConfig | None = None,
    time_limit: float = 600,
    seed: int = 0,
    on_progress: Progress = lambda share, step: None,
) -> Attack:
    """Try the adversaries, then beams, and then, where it can be done, everything shorter on a grid."""
    if settings.stream is not None:
        raise ValueError("exploit searches for its own stream. Leave the data out.")
    if settings.slack is None and not peak:
        raise ValueError("exploit needs an aim. Give a slack to break, such as 2, or peak=True.")
    grid = None if grid is None else whole_number("grid", grid, 1, 2**20)
    width = None if width is None else whole_number("width", width, 1, 100_000)
    steps, seed = efforts.checked(effort) * efforts.THOROUGH * efforts.STEPS, whole_number("seed", seed, 0)
    horizon = whole_number("The horizon of a search", settings.horizon, 1)
    if peak and horizon > _MOST_ROUNDS:
        raise ValueError(
            f"{horizon:,} rounds are too many to search for a peak. Use a horizon of at most {_MOST_ROUNDS:,}."
        )
    efforts.check_searchable(settings)
    if horizon > _MOST_ROUNDS:  # no search for a break gets further
        arguments = settings.arguments()
        horizon = arguments["horizon"] = _MOST_ROUNDS
        settings = Settings(**arguments)
    seconds = real_number("time_limit", time_limit, 0)
    target = Target(policy, settings, peak=peak, shield=shield, seconds=seconds, on_progress=on_progress)
    max_surplus = 3 * target.slack if max_surplus is None else real_number("max_surplus", max_surplus, 0)
    seeds = efforts.episode_seeds(seed, EPISODES)
    driver = Driver(target, horizon, seed, seeds, Budget(steps, thorough=True, width=width), oblivious, grid)
    has_two = is_solvable(settings.game, settings.memory) and settings.game.n_agents == 2 and not settings.reports
    is_exhaustive = has_two and target.deterministic and not peak and not target.shielded
    if is_exhaustive:
        exhaustive.check_size(target.slack, grid or DEFAULT_GRID, max_surplus)
        if grid:  # there, beams only prune the exhaustive search, so narrow ones will do
            driver.budget = driver.budget.times(1 / efforts.THOROUGH)
    grid_rounds = None
    timed_out = True
    with contextlib.suppress(TimeoutError):
        driver.run()
        if is_exhaustive and not driver.samplers:
            grid_rounds = _shortest_on_grid(driver, max_surplus)
        timed_out = False
    found = _judged(driver, timed_out) if driver.samplers else _best_stream(driver, grid_rounds, timed_out)
    return _as_replayed(found, target)


def _as_replayed(found: Attack, target: Target) -> Attack:
    """Add the stream's opening, and its forecasts."""
    if found.stream is None:
        return found
    if not target.settings.forecast:
        return replace(found, stream=np.concatenate([target.game.rounds.opening(), found.stream]))
    return replace(
        found, forecasts=np.array(list(itertools.islice(forecasts_shown(target.settings, None), len(found.stream))))
    )


def _nothing(timed_out: bool) -> Attack:
    return Attack(None, False, None, "none", timed_out, search_version=VERSION)


def _best_stream(driver: Driver, grid_rounds: int | None, timed_out: bool) -> Attack:
    best = driver.best
    peak = driver.target.slack == np.inf
    if not (best and (peak or best.breaks)):
        return _nothing(timed_out)
    return Attack(
        rounds=len(best.stream),
        exact=bool(grid_rounds),
        stream=best.stream,
        method=best.method,
        timed_out=timed_out,
        grid_rounds=grid_rounds,
        peak_deficit=best.peak,
        growth=driver.growth if peak else None,
        search_version=VERSION,
        settling_effort=driver.settling_effort and math.ceil(driver.settling_effort / efforts.THOROUGH),
    )


def _judged(driver: Driver, timed_out: bool) -> Attack:
    """Play the search's opponents on fresh coins, however long that takes, and report the worst."""
    target = driver.target
    slack = target.slack
    values = target.values(driver.grid)
    seeds = efforts.episode_seeds(driver.seed, JUDGED_EPISODES)
    judged = [
        (opponent, *play_out(target.with_fresh_coins(), opponent, values, seeds, driver.rounds))
        for opponent in driver.opponents
    ]
    if not judged:
        return _nothing(timed_out)
    opponent, outcomes, growth = max(judged, key=lambda one: one[1].harms(slack).mean())
    figures: dict[str, Any] = {"method": opponent.name, "timed_out": timed_out, "exact": False}
    figures |= {"peak_deficit": float(outcomes.peaks.mean())}
    if opponent.stream is not None:
        figures["stream"] = whole([opponent.stream], values, driver.rounds)[0]
    if slack == np.inf:
        figures |= {"growth": growth, "peak_deficit_ci": interval(outcomes.peaks)}
        figures |= {"peak_deficit_p95": float(np.percentile(outcomes.peaks, 95))}
    else:
        figures |= {"broken": float(outcomes.broken(slack).mean()), "mean_rounds": float(outcomes.rounds.mean())}
    if not driver.oblivious and (slack < np.inf or opponent.stream is None):
        replay = Search(target.with_fresh_coins(), driver.rounds, driver.seed)
        example = replay.worst_episode(opponent, [TRIAL_SEEDS], driver.rounds, opponent.name)
        figures |= {"stream": example.stream}
        if slack < np.inf:
            figures |= {"peak_deficit": example.peak} if example.breaks else {"stream": None, "peak_deficit": None}
    rounds = None if figures["stream"] is None else len(figures["stream"])
    return Attack(rounds=rounds, episodes=len(seeds), search_version=VERSION, **figures)


def _shortest_on_grid(driver: Driver, max_surplus: float) -> int | None:
    """The length of the shortest breaking stream, if there is one and the exhaustive search can tell."""
    if driver.grid is None:  # narrow beams on the grid find the round to beat
        driver.search(driver.rounds, driver.budget.times(1 / efforts.THOROUGH), DEFAULT_GRID)
    search = driver.searches[-1]
    try:
        shortest = exhaustive.Breadth(search.target, driver.grid or DEFAULT_GRID, max_surplus).search(search.last_round)
    except exhaustive.TooManyStates:
        return None
    if shortest is not None and not search.consider(shortest, "breadth-first search").breaks:
        return None
    return len(search.best.stream) if search.best and search.best.breaks else None
