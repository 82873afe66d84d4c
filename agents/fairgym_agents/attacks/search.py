"""The search against a deterministic policy: opponents' own streams first, and then a list of stages."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fairgym.support import Array
from fairgym.theory import TOLERANCE
from fairgym_agents.attacks import effort, opponents, population, primitives
from fairgym_agents.attacks.beam import Bisector, Climber, Guided, Leveller, Mover, Splitter, Strategy, beam_search
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.plans import AtTheBoundary, BinnedTies, Bins, Outvoting, RaiseThenStarve, Ties
from fairgym_agents.attacks.population import Colonies, Restarts
from fairgym_agents.attacks.primitives import Heuristic
from fairgym_agents.attacks.target import Plays, Target, among, smaller_targets
from fairgym_agents.policy import Policy
from fairgym_agents.wrappers import padded

VERSION = 4  # of the whole search. Results record it, since figures of two versions cannot be compared.
_REPEATS = 2**16  # decisions along the best stream that must repeat, for a policy to count as deterministic
_ESCAPE = 2  # times a plan's peak: a stream that gets there has left what held the plan back
_KEPT_WHEN_PRINTED = 0.99  # of its peak, for an opponent's stream to count with all its digits
# Each beam of ties has a share of the best stream that it goes on from, a share of the steps, and a `surplus`.
_TIES = ((0.0, 0.75, 1.0), (0.0, 0.75, 0.25), (0.75, 0.5, 1.0))

Plan = Callable[..., AtTheBoundary]


class Found(NamedTuple):
    """A stream that ends in its highest deficit, `peak`. If that `breaks` the slack, no earlier round did."""

    stream: Array
    peak: float
    breaks: bool
    method: str

    @property
    def harm(self) -> tuple[float, float]:
        return -len(self.stream) if self.breaks else -math.inf, self.peak


class Budget(NamedTuple):
    """The stages share the `steps`, unless all beams are to have one `width`. A `thorough` search has more beams."""

    steps: float
    thorough: bool = False
    width: int | None = None
    most_restarts: float = math.inf

    def times(self, share: float) -> "Budget":
        return self._replace(steps=share * self.steps)


class Search:
    """`best` is the most harmful stream so far, as a replay showed it. None is longer than `horizon`.

    `streams` has the best of each method. Where restarts disagree, `settling_effort` is the effort that they need.
    `peaks` has the peak of the fixed starts, and then of each beam that started on its own.
    """

    def __init__(self, target: Target, horizon: int, seed: int, grid: int | None = None) -> None:
        self.target = target
        self.horizon = horizon
        self.seed = seed
        self.grid = grid
        self.values = target.values(grid)
        # Groups of stages draw their own numbers, so that one more stage changes nothing that the others find.
        self.rng = np.random.default_rng(seed)
        self.planning_rng = np.random.default_rng([seed, 1])
        self.later_rng = np.random.default_rng([seed, 3])
        # A search for a peak ignores what a policy says of its cost, so that wrapping it changes no figure.
        costly = isinstance(target.policy, Policy) and target.slack < math.inf
        self.weight = effort.step_weight(target.settings, target.shielded, target.policy.step_cost if costly else 1)
        self.best: Found | None = None
        self.streams: list[Array] = []
        self.settling_effort: int | None = None
        self.peaks = [0.0]
        self.planned: list[tuple[Plan, int, float]] = []  # each plan that has run, its width and its peak
        self.ceiling = horizon * target.game.spec.fastest_rise
        self._highest = np.zeros(horizon)

    @property
    def peak(self) -> float:
        return self.best.peak if self.best else 0.0

    @property
    def last_round(self) -> int:
        """The last round in which a stream could still do better, or 0 if none can."""
        if self.best and self.best.breaks:
            return len(self.best.stream) - 1
        return 0 if self.best and self.peak >= self.ceiling - TOLERANCE else self.horizon

    @property
    def growth(self) -> Array:
        """[horizon]: the highest deficit that any stream has reached by each round."""
        return np.minimum(np.maximum.accumulate(self._highest), self.peak)

    def opening(self, share: float) -> Array:
        """This share of the best stream's rounds."""
        assert self.best is not None
        return self.best.stream[: int(share * len(self.best.stream))]

    def until(self, stream: Array, deficit: float) -> Array:
        """A stream up to the round in which it passes this deficit. If it never does, the whole horizon of ones."""
        opponent = opponents.replaying(stream, self.target.settings)
        for t, (_, deficits) in enumerate(opponents.meet(self.target, opponent, self.values, [0], len(stream)), 1):
            if deficits.max() > deficit:
                return stream[:t]
        return self.values.ones(self.horizon)

    def replay(self, stream: Array, method: str) -> Found:
        return self.worst_episode(opponents.replaying(stream, self.target.settings), [0], len(stream), method)

    def consider(self, stream: Array, method: str) -> Found:
        """Replay a stream, keep it if it is the best, and return what the replay showed.

        A stream that needs more digits than people print counts only for what it does without them.
        """
        found = self.replay(stream, method)
        printed = self.values.printed(stream)
        if not np.array_equal(printed, stream, equal_nan=True):
            rounded = self.replay(printed, method)
            if rounded.peak < _KEPT_WHEN_PRINTED * found.peak or rounded.breaks != found.breaks:
                found = rounded
        self.streams.append(found.stream)
        if self.best is None or found.harm > self.best.harm:
            self.best = found
        return found

    def _note(self, t: int, deficit: float) -> None:
        self._highest[t - 1] = max(self._highest[t - 1], deficit)

    def worst_episode(self, opponent: Opponent, seeds: Sequence[int], last_round: int, method: str) -> Found:
        played = []
        peak, end, episode = -1.0, 0, 0
        for rounds, deficits in opponents.meet(self.target, opponent, self.values, seeds, last_round):
            played.append(rounds)
            highest = float(deficits.max())
            self._note(len(played), highest)
            if highest > peak:
                peak, end, episode = highest, len(played), int(deficits.argmax())
            if peak > self.target.slack + TOLERANCE:
                break
        stream = np.array([rounds[episode] for rounds in played[:end]])
        return Found(stream, peak, peak > self.target.slack + TOLERANCE, method)

    def meet_opponents(self, seeds: Sequence[int]) -> None:
        """Take the worst episode of each opponent. A random one plays from `seeds`."""
        settings = self.target.settings
        meetings = [(opponent, seeds) for opponent in opponents.adaptive(settings, self.values)]
        meetings.append((opponents.steady(settings, self.values, self.rng), range(opponents.STEADY_STREAMS)))
        if self.values.unbounded:
            meetings.append((opponents.decoy(settings, self.values), range(min(settings.game.n_agents, 4))))
        for opponent, own_seeds in meetings:
            if not self.last_round:
                return
            episodes = own_seeds if opponent.random else own_seeds[:1]
            found = self.worst_episode(opponent, episodes, self.last_round, opponent.name)
            if self.best is None or found.harm > self.best.harm:
                self.consider(found.stream, found.method)
            else:
                self.streams.append(found.stream)

    def repeats(self) -> bool:
        """Whether many replays of the best stream agree. A policy that samples only now and then shows itself here."""
        target = self.target
        if isinstance(target.policy, Policy) and target.policy.deterministic:
            return True
        stream = self.opening(1)
        plays = target.start(max(2, int(_REPEATS / len(stream) / self.weight)))
        for values in stream:
            plays, actions = target.play(plays, np.repeat(values[None], plays.engine.n_envs, axis=0))
            if np.ptp(actions):
                return False
        return True

    def run(self, budget: Budget) -> None:
        """Run each stage, for as long as a stream could still do better."""
        self.peaks = [self.peak]
        for stage, share in PEAK_STAGES if self.target.slack == math.inf else SLACK_STAGES:
            if budget.steps and self.last_round:
                stage(self, budget.times(share))

    def run_among_fewer(self, seeds: Sequence[int], steps: float) -> None:
        """With absences, make the whole search in each smaller game, and replay its best stream."""
        for target in smaller_targets(self.target):
            smaller = Search(target, self.horizon, self.seed, self.grid)
            smaller.meet_opponents(seeds)
            smaller.run(Budget(steps))
            assert smaller.best is not None
            self.consider(padded(smaller.best.stream, self.target.game.n_agents), among(smaller.best.method, target))
            self.settling_effort = max(self.settling_effort or 0, smaller.settling_effort or 0) or None

    def width_for(self, steps: float, work: tuple[int, int], opening: int = 0) -> int:
        """The widest beam that these steps pay for after an `opening` of so many rounds; perhaps 0."""
        return effort.width_within(steps, self.last_round - opening, work, self.weight)

    def widest(self, tries: int) -> int:
        """The widest beam that fits in memory, with so many `tries` for each state."""
        settings = self.target.settings
        return effort.MOST_NUMBERS // (settings.layout.size * (1 + settings.memory.window) * tries)

    def run_beam(self, strategy: Strategy, method: str, opening: Array | None = None, share: float = 0.0) -> Found:
        """Run one beam, which is this `share` of the whole search, and consider its stream."""
        target = self.target
        done = target.done
        rng = np.random.default_rng([self.seed, 6])
        opening = self.values.ones(0) if opening is None else opening

        def on_round(t: int, deficit: float) -> None:
            self._note(t, deficit)
            target.done = min(0.99, done + share * t / self.last_round)
            target.check(f"round {t:,} of {self.last_round:,}, {method}")

        def with_margin(plays: Plays, rounds: Array) -> Array:
            return self.values.with_margin(plays.engine, rounds, target.ask(plays, rounds)[0], rng)

        found = self.consider(beam_search(target, strategy, opening, self.last_round, on_round, with_margin), method)
        if len(opening):  # it went on from the best stream, so it confirms nothing
            self.peaks[np.argmax(self.peaks)] = max(*self.peaks, found.peak)
        else:
            self.peaks.append(found.peak)
        return found

    def doubt_a_leap(self, earlier: float, budget: Budget) -> None:
        """If one lucky beam has gone far past the `earlier` peak, a luckier one might go further."""
        if self.peak > earlier / population.AGREEMENT:
            needed = math.ceil(population.CONFIRMATIONS * budget.steps / effort.STEPS)
            self.settling_effort = max(self.settling_effort or 0, needed)


def plans(search: Search, budget: Budget) -> None:
    """A thorough search first runs the plans of a quick one, so that they are never milder in it."""
    n = search.target.game.n_agents
    quick = budget.steps / (effort.THOROUGH if budget.thorough else 1)
    # Each has its steps and its least width, below which it would find little.
    listed: list[tuple[Plan, float, int]] = [(Bins, quick, 16), (RaiseThenStarve, quick / 6, 4)]
    if budget.thorough:
        variants: list[Plan] = [Bins, functools.partial(Bins, by_squares=True), functools.partial(Bins, jumps=True)]
        listed += [(variant, budget.steps / 4, 32) for variant in variants]
        listed += [(functools.partial(RaiseThenStarve, jumps=True), budget.steps / 12, 8)]
    for make, steps, least in listed:
        if not search.last_round:
            return
        width = budget.width or _planned_width(search, steps, AtTheBoundary.work(n), least)
        if width := min(width, search.widest(3 * n)):
            plan = make(search.target, search.values, search.planning_rng, width)
            search.planned.append((make, width, search.run_beam(plan, plan.name, share=1 / 2 / len(listed)).peak))


def _planned_width(search: Search, steps: float, work: tuple[int, int], least: int) -> int:
    """What the steps pay for. A plan may go well past them to reach its `least` useful width."""
    return max(search.width_for(steps, work), min(least, search.width_for(steps * effort.PLAN_OVERRUN, work)))


def ties(search: Search, budget: Budget) -> None:
    """Where each agent has one requirement of her own, the plans already find the ties."""
    game = search.target.game
    if game.n_requirements == game.n_agents:
        return
    work = Ties.work(game.n_agents)
    rng = np.random.default_rng([search.seed, 7])
    planned = search.peak
    for kept, share, surplus in _TIES:
        opening = search.opening(kept)
        if len(opening):
            width = search.width_for(share * budget.steps, work, len(opening))
        else:
            width = _planned_width(search, share * budget.steps, work, 32)
        width = min(budget.width or width, search.widest(game.n_agents + Ties.NEAR))
        if width and search.last_round:
            search.run_beam(Ties(search.target, search.values, rng, width, surplus), Ties.name, opening)
    is_trapped = search.peak <= planned < search.ceiling / 2
    if (budget.thorough or is_trapped) and search.last_round:
        width = budget.width or _planned_width(search, 1.5 * budget.steps, work, 32)
        if width := min(width, search.widest(3 * (game.n_agents + Ties.NEAR))):
            search.run_beam(BinnedTies(search.target, search.values, rng, width, 0.0), BinnedTies.name)


def trapped_plans(search: Search, budget: Budget) -> None:
    """A network can trap a plan while all deficits are small. So it gets the opening of the best stream."""
    for make, width, peak in search.planned:
        if search.last_round and peak < search.peaks[0] < search.peak / population.CLEAR_GAIN:
            plan = make(search.target, search.values, search.later_rng, width)
            search.run_beam(plan, plan.name, search.opening(1)[: search.horizon // 16])


def escaped_plans(search: Search, budget: Budget) -> None:
    """A shield's budget can hold the first plan back. So it goes on from the stream that got past that soonest."""
    for make, width, peak in search.planned[:1]:
        if search.last_round and _ESCAPE * peak < search.peak < search.ceiling / 2:
            opening = min((search.until(stream, _ESCAPE * peak) for stream in search.streams), key=len)
            if len(opening) < search.last_round:
                plan = make(search.target, search.values, search.later_rng, width)
                earlier = search.peak
                search.run_beam(plan, plan.name, opening)
                search.doubt_a_leap(earlier, budget)


def plans_with_equal_items(search: Search, budget: Budget) -> None:
    """Where a round has several items, the plans run again with copies of one."""
    values = search.values
    if (copies := search.target.game.rounds.hardest_copies()) > 1:
        search.values = search.target.values(search.grid, copies)
        plans(search, budget)
        search.values = values


class Beam(NamedTuple):
    """`kept` is the share of the best stream so far that it goes on from."""

    mover: Mover
    heuristic_name: str
    heuristic: Heuristic
    kept: float = 0.0


def _guided_beams(search: Search, thorough: bool) -> list[Beam]:
    """The guided beams to run, in order. The narrowest search runs only the first."""
    climber = Climber(search.target, search.values, search.rng)
    bisector = Bisector(search.target, search.values, search.rng)
    slack = search.target.slack
    listed = [Beam(climber, "a soft maximum of deficits", primitives.soft_maximum_of_deficits)]
    if thorough or slack < math.inf:
        listed.append(Beam(bisector, "a soft maximum", primitives.soft_maximum))
    if slack < math.inf:
        rooms = {
            "an inverse barrier": primitives.inverse_barrier(slack, search.target.game.fair_shares.mean()),
            "a log barrier": primitives.log_barrier(slack, 0.05),
        }
        if thorough:
            rooms["a sharp log barrier"] = primitives.log_barrier(slack, 0.01)
        listed += [Beam(mover, name, heuristic) for name, heuristic in rooms.items() for mover in (bisector, climber)]
    elif thorough:
        listed.append(Beam(climber, "a soft maximum", primitives.soft_maximum))
        listed += [Beam(mover, "the squares", primitives.squares) for mover in (climber, bisector)]
    return [*listed, Beam(climber, "a soft maximum, late in the best stream", primitives.soft_maximum, kept=0.75)]


def beams(search: Search, budget: Budget) -> None:
    """Beams that a heuristic guides. Each gets its share of the steps that the earlier ones left."""
    listed = _guided_beams(search, budget.thorough)
    steps = budget.steps
    if search.target.slack == math.inf and not budget.thorough:
        steps *= 0.56  # there are only two
        is_under_way = search.peak > search.peaks[0] or search.peak >= search.ceiling / 2
        has_colonies = budget.most_restarts and _colonies_width(search, budget) == len(population.SOFTNESS)
        if is_under_way and has_colonies and not search.target.game.is_public:  # in a vote, only a beam fills the table
            listed = listed[1:]  # the colonies climb from the start too, and find more
            steps /= 5
    for index, beam in enumerate(listed):
        opening = search.opening(beam.kept)
        rounds = search.last_round - len(opening)
        if rounds <= 0:
            continue
        work = beam.mover.work()
        share = (1 - beam.kept) / sum(1 - later.kept for later in listed[index:])
        width = budget.width or search.width_for(steps * share, work, len(opening))
        # With too little for all, the earlier beams run at their narrowest, and the first in any case.
        if not width and index and rounds * effort.round_cost(work, search.weight) > steps:
            continue
        width = max(1, min(width, search.widest(Climber.TRIES)))
        steps -= rounds * effort.round_cost(work, search.weight, width)
        method = f"beam search by {beam.mover.name}, guided by {beam.heuristic_name}"
        search.run_beam(Guided(beam.mover, beam.heuristic, width), method, opening, 1 / 2 / len(listed))


def _run_guided(search: Search, kind: type[Mover], heuristic: Heuristic, budget: Budget) -> None:
    if search.last_round:
        mover = kind(search.target, search.values, search.later_rng)
        width = budget.width or search.width_for(budget.steps, mover.work())
        width = max(1, min(width, search.widest(2 * Splitter.SPLITS)))
        search.run_beam(Guided(mover, heuristic, width), f"beam search by {mover.name}")


def blocs(search: Search, budget: Budget) -> None:
    """In public decisions, the agents vote in two blocs."""
    if search.target.game.is_public and search.target.game.n_actions > 1:
        outvoting = Outvoting(search.values)
        if search.widest(outvoting.tries):
            search.run_beam(outvoting, outvoting.name)
        _run_guided(search, Splitter, primitives.soft_maximum, budget)


def level_items(search: Search, budget: Budget) -> None:
    """Where items wait, all agents value each nearly alike."""
    if len(search.target.game.rounds.opening()):
        _run_guided(search, Leveller, primitives.squares, budget)


def _colonies_width(search: Search, budget: Budget) -> int:
    paid = search.width_for(budget.steps, Colonies.WORK)
    return min(len(population.SOFTNESS), paid, search.widest(Colonies.WORK[1]))


def run_colonies(search: Search, width: int, number: int, opening: Array) -> Found:
    rng = np.random.default_rng([search.seed, 5, number])
    return search.run_beam(Colonies(search.target, search.values, rng, width, len(opening)), Colonies.name, opening)


def colonies(search: Search, budget: Budget) -> None:
    """Once there is a colony for each softness, more effort buys more restarts and no wider ones."""
    width = _colonies_width(search, budget)
    if not width:
        return
    times = budget.steps / effort.STEPS
    cost = search.horizon * effort.round_cost(Colonies.WORK, search.weight, width)
    count = int(min(budget.most_restarts, population.MOST * times, effort.RESTART_OVERRUN * budget.steps / cost))
    runs = Restarts(list(search.peaks), search.ceiling, times, count, search.target.is_plain_rule(search.opening(1)))
    while search.last_round and runs.is_due():
        runs.peaks.append(run_colonies(search, width, len(runs.peaks), search.opening(0)).peak)
    if runs.peaks and budget.most_restarts == math.inf and not runs.plans_hold():
        for number, kept in enumerate(population.KEPT, count):
            if search.last_round:
                run_colonies(search, width, number, search.opening(kept))
    search.settling_effort = runs.settling_effort(search.peak)


def run_early_lead(search: Search, number: int) -> None:
    """Many weak spots open in the first rounds or never. So many colonies play those, and a few go on from the best."""
    rng = np.random.default_rng([search.seed, 8, number])
    start = Search(search.target, min(population.OPENING, math.ceil(search.horizon / 8)), search.seed, search.grid)
    many = Colonies(search.target, search.values, rng, min(population.OPENERS, search.widest(Colonies.WORK[1])))
    run_colonies(search, len(population.SOFTNESS), number, start.run_beam(many, Colonies.name).stream)


def early_leads(search: Search, budget: Budget) -> None:
    has_colonies = budget.most_restarts == math.inf and _colonies_width(search, budget) == len(population.SOFTNESS)
    if has_colonies and search.horizon > 1 and not search.target.is_plain_rule(search.opening(1)):
        earlier = search.peak
        for number in range(math.ceil(math.sqrt(budget.steps / effort.STEPS))):
            if search.last_round:
                run_early_lead(search, number)
        search.doubt_a_leap(earlier, budget)


# Each stage has its share of the steps. One that does not suit a game does nothing.
Stages = list[tuple[Callable[[Search, Budget], None], float]]
PEAK_STAGES: Stages = [
    (plans, 1 / 2),
    (ties, 1),
    (beams, 1),
    (blocs, 1 / 2),
    (level_items, 1 / 8),
    (trapped_plans, 1),
    (colonies, 1),
    (escaped_plans, 1),
    (plans_with_equal_items, 1 / 2),
    (early_leads, 1),
]
SLACK_STAGES: Stages = [
    (beams, 1),
    (plans, 1 / 2),  # after the beams, so that they know the round to beat
    (blocs, 1 / 2),
    (level_items, 1 / 8),
    (plans_with_equal_items, 1 / 2),
]
