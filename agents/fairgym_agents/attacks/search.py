"""The search against a deterministic policy: opponents' own streams first, and then beams."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fairgym.support import Array
from fairgym.theory import TOLERANCE
from fairgym_agents.attacks import effort, heuristics, opponents, restarts
from fairgym_agents.attacks.beam import Guided, Strategy, beam_search
from fairgym_agents.attacks.coalitions import Outvoting, Splitter
from fairgym_agents.attacks.colonies import KEPT, SOFTNESS, Colonies
from fairgym_agents.attacks.fewer import among, smaller_targets
from fairgym_agents.attacks.moves import Bisector, Climber, Leveller, Mover
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.plans import AtTheBrink, Bins, RaiseThenStarve
from fairgym_agents.attacks.target import Target
from fairgym_agents.attacks.values import Values
from fairgym_agents.policy import Policy
from fairgym_agents.wrappers import padded

VERSION = 3  # of the whole search. Results record it, since figures of two versions cannot be compared.
_REPEATS = 2**16  # decisions along the best stream that must repeat, for a policy to count as deterministic


class Found(NamedTuple):
    """A stream that ends in its highest deficit, `peak`. If that `breaks` the slack, no earlier round did."""

    stream: Array
    peak: float
    breaks: bool
    method: str

    @property
    def harm(self) -> tuple[float, float]:
        return -len(self.stream) if self.breaks else -math.inf, self.peak


class Beam(NamedTuple):
    """`kept` is the share of the best stream so far that it goes on from."""

    mover: Mover
    heuristic_name: str
    heuristic: heuristics.Heuristic
    kept: float = 0.0


class Search:
    """`best` is the most harmful stream so far, as a replay showed it. None is longer than `horizon`.

    `streams` has the best of each method. Where restarts disagree, `settling_effort` is the effort that they need.
    """

    def __init__(self, target: Target, horizon: int, seed: int, grid: int | None = None) -> None:
        self.target, self.horizon, self._seed, self._grid = target, horizon, seed, grid
        self.values, self.rng = Values(target.game, grid), np.random.default_rng(seed)
        self._planning_rng, self._later_rng = (np.random.default_rng([seed, stream]) for stream in (1, 3))
        # A search for a peak ignores what a policy says of its cost, so that wrapping it changes no figure.
        costly = isinstance(target.policy, Policy) and target.slack < math.inf
        self.weight = effort.step_weight(target.settings, target.shielded, target.policy.step_cost if costly else 1)
        self.best: Found | None = None
        self.streams: list[Array] = []
        self.settling_effort: int | None = None
        self._peaks: list[float] = []  # of the fixed starts, and then of each method that started on its own
        self._stuck: list[tuple[Callable[..., AtTheBrink], int]] = []  # plans below the fixed starts, with widths
        self._highest, self._most_possible = np.zeros(horizon), horizon * target.game.spec.fastest_rise

    @property
    def last_round(self) -> int:
        """The last round in which a stream could still do better, or 0 if none can."""
        if self.best and self.best.breaks:
            return len(self.best.stream) - 1
        return 0 if self.best and self.best.peak >= self._most_possible - TOLERANCE else self.horizon

    @property
    def growth(self) -> Array:
        """[horizon]: the highest deficit that any stream has reached by each round."""
        return np.minimum(np.maximum.accumulate(self._highest), self.best.peak if self.best else 0)

    def consider(self, stream: Array, method: str) -> Found:
        """Replay a stream, keep it if it is the best, and return what the replay showed."""
        return self._keep(
            self.worst_episode(opponents.replaying(stream, self.target.settings), [0], len(stream), method)
        )

    def _keep(self, found: Found) -> Found:
        self.streams.append(found.stream)
        if self.best is None or found.harm > self.best.harm:
            self.best = found
        return found

    def _note(self, t: int, deficit: float) -> None:
        self._highest[t - 1] = max(self._highest[t - 1], deficit)

    def worst_episode(self, opponent: Opponent, seeds: Sequence[int], last_round: int, method: str) -> Found:
        played, peak, end, episode = [], -1.0, 0, 0
        for rounds, deficits in opponents.meet(self.target, opponent, self.values, seeds, last_round):
            played.append(rounds)
            self._note(len(played), highest := float(deficits.max()))
            if highest > peak:
                peak, end, episode = highest, len(played), int(deficits.argmax())
            if peak > self.target.slack + TOLERANCE:
                break
        stream = np.array([rounds[episode] for rounds in played[:end]])
        return Found(stream, peak, peak > self.target.slack + TOLERANCE, method)

    def meet_opponents(self, seeds: Sequence[int]) -> None:
        """Take the worst episode of each opponent. A random one plays from `seeds`."""
        target, values = self.target, self.values
        meetings = [(opponent, seeds) for opponent in opponents.adaptive(target.settings, values)]
        meetings.append((opponents.steady(target.settings, values, self.rng), range(opponents.STEADY_STREAMS)))
        if values.unbounded:
            meetings.append((opponents.decoy(target.settings, values), range(min(target.game.n_agents, 4))))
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
        assert self.best is not None
        target, stream = self.target, self.best.stream
        if isinstance(target.policy, Policy) and target.policy.deterministic:
            return True
        plays = target.start(max(2, int(_REPEATS / len(stream) / self.weight)))
        for values in stream:
            plays, actions = target.play(plays, np.repeat(values[None], plays.engine.n_envs, axis=0))
            if np.ptp(actions):
                return False
        return True

    def run(self, steps: float, thorough: bool = False, width: int | None = None, most: float = math.inf) -> None:
        """Spend the `steps` on beams, unless all are to have one `width`. At `most` so many restarts follow."""
        if not steps:
            return
        self._peaks = [self.best.peak if self.best else 0.0]
        if self.target.slack < math.inf:  # the plans come last, when they know the round to beat
            self._run_beams(steps, thorough, width)
            self._run_plans(steps / 2, thorough, width)
        else:
            self._run_plans(steps / 2, thorough, width)
            self._run_beams(steps * (1 if thorough else 0.56), thorough, width)
        if self.target.game.is_public and self.target.game.n_actions > 1:
            self._run_coalitions(steps / 2, width)
        if len(self.target.game.rounds.opening()):
            self._run_guided(Leveller(self.target, self.values, self._later_rng), heuristics.squares, steps / 8, width)
        if self.target.slack == math.inf:
            self._run_stuck_plans()
            self._run_colonies(steps, most)
        self._run_with_equal_items(steps / 2, thorough, width)

    def _run_with_equal_items(self, steps: float, thorough: bool, width: int | None) -> None:
        """The plans again, with each item several times."""
        game, values = self.target.game, self.values
        if (copies := game.rounds.hardest_copies()) > 1:
            self.values = Values(game, self._grid, copies)
            self._run_plans(steps, thorough, width)
            self.values = values

    def run_among_fewer(self, seeds: Sequence[int], steps: float) -> None:
        """With absences, make the whole search in each smaller game, and replay its best stream."""
        for target in smaller_targets(self.target):
            smaller = Search(target, self.horizon, self._seed, self._grid)
            smaller.meet_opponents(seeds)
            smaller.run(steps)
            assert smaller.best is not None
            self.consider(padded(smaller.best.stream, self.target.game.n_agents), among(smaller.best.method, target))
            self.settling_effort = max(self.settling_effort or 0, smaller.settling_effort or 0) or None

    def _run_colonies(self, steps: float, most: float) -> None:
        """Once there is a colony for each softness, more effort buys more restarts and no wider ones."""
        paid = effort.width_within(steps, self.horizon, Colonies.WORK, self.weight)
        if not (width := min(len(SOFTNESS), paid, self._widest(Colonies.WORK[1]))):
            return
        cost = self.horizon * effort.round_cost(Colonies.WORK, self.weight, width)
        count = int(min(most, restarts.MOST * steps / effort.STEPS, effort.RESTART_OVERRUN * steps / cost))
        runs = restarts.Restarts(
            list(self._peaks), self._most_possible, steps / effort.STEPS, count, self.target.is_rule
        )

        def run(number: int, opening: Array) -> Found:
            rng = np.random.default_rng([self._seed, 5, number])
            return self._run(Colonies(self.target, self.values, rng, width, len(opening)), opening, Colonies.name, 0)

        while self.last_round and runs.is_due():
            runs.peaks.append(run(len(runs.peaks), self.values.ones(0)).peak)
        assert self.best is not None
        for number, kept in enumerate(KEPT if runs.peaks and most == math.inf and not runs.plans_hold() else (), count):
            if self.last_round:
                run(number, self.best.stream[: int(kept * len(self.best.stream))])
        self.settling_effort = runs.settling_effort(self.best.peak)

    def _run_coalitions(self, steps: float, width: int | None) -> None:
        """These draw their own numbers, so that they change nothing that the plans and beams find."""
        outvoting, nothing = Outvoting(self.values), self.values.ones(0)
        if self.last_round and self._widest(outvoting.tries):
            self._run(outvoting, nothing, outvoting.name, 0)
        self._run_guided(Splitter(self.target, self.values, self._later_rng), heuristics.soft_maximum, steps, width)

    def _run_guided(self, mover: Mover, heuristic: heuristics.Heuristic, steps: float, width: int | None) -> None:
        if self.last_round:
            chosen = width or effort.width_within(steps, self.last_round, mover.work(), self.weight)
            beam = Guided(mover, heuristic, max(1, min(chosen, self._widest(2 * Splitter.SPLITS))))
            self._run(beam, self.values.ones(0), f"beam search by {mover.name}", 0)

    def _run_plans(self, steps: float, thorough: bool, width: int | None) -> None:
        """A thorough search first runs the plans of a quick one, so that they are never milder in it."""
        n, quick = self.target.game.n_agents, steps / (effort.THOROUGH if thorough else 1)
        # Each has its steps and its least width, below which it would find little.
        plans: list[tuple[Callable[..., AtTheBrink], float, int]] = [(Bins, quick, 16), (RaiseThenStarve, quick / 6, 4)]
        if thorough:
            variants: list[dict[str, Any]] = [{}, {"by_squares": True}, {"jumps": True}]
            plans += [(functools.partial(Bins, **options), steps / 4, 32) for options in variants]
            plans += [(functools.partial(RaiseThenStarve, jumps=True), steps / 12, 8)]
        for make, share, least in plans:
            if not self.last_round:
                return
            paid, most = (
                effort.width_within(share * times, self.last_round, AtTheBrink.work(n), self.weight)
                for times in (1, effort.PLAN_OVERRUN)
            )
            if chosen := min(width or max(paid, min(least, most)), self._widest(3 * n)):
                plan = make(self.target, self.values, self._planning_rng, chosen)
                found = self._run(plan, self.values.ones(0), plan.name, 1 / 2 / len(plans))
                self._stuck += [(make, chosen)] * (found.peak < self._peaks[0])

    def _run_stuck_plans(self) -> None:
        """A network can trap a plan while all deficits are small. So it gets the opening of the best stream."""
        for make, width in self._stuck:
            assert self.best is not None
            if self.last_round and self.best.peak > restarts.CLEAR_GAIN * self._peaks[0]:
                plan = make(self.target, self.values, self._later_rng, width)
                self._run(plan, self.best.stream[: self.horizon // 16], plan.name, 0)

    def beams(self, thorough: bool) -> list[Beam]:
        """The guided beams to run, in order. The narrowest search runs only the first."""
        climber, bisector = (kind(self.target, self.values, self.rng) for kind in (Climber, Bisector))
        beams, slack = (
            [Beam(climber, "a soft maximum of deficits", heuristics.soft_maximum_of_deficits)],
            self.target.slack,
        )
        if thorough or slack < math.inf:
            beams.append(Beam(bisector, "a soft maximum", heuristics.soft_maximum))
        if slack < math.inf:
            rooms = {
                "an inverse barrier": heuristics.inverse_barrier(slack, self.target.game.fair_shares.mean()),
                "a log barrier": heuristics.log_barrier(slack, 0.05),
            }
            if thorough:
                rooms["a sharp log barrier"] = heuristics.log_barrier(slack, 0.01)
            beams += [
                Beam(mover, name, heuristic) for name, heuristic in rooms.items() for mover in (bisector, climber)
            ]
        elif thorough:
            beams.append(Beam(climber, "a soft maximum", heuristics.soft_maximum))
            beams += [Beam(mover, "the squares", heuristics.squares) for mover in (climber, bisector)]
        return [*beams, Beam(climber, "a soft maximum, late in the best stream", heuristics.soft_maximum, kept=0.75)]

    def _run_beams(self, steps: float, thorough: bool, width: int | None) -> None:
        beams = self.beams(thorough)
        for index, beam, opening in self._openings(beams):
            rounds, work = self.last_round - len(opening), beam.mover.work()
            share = steps * (1 - beam.kept) / sum(1 - later.kept for later in beams[index:])
            chosen = width or effort.width_within(share, rounds, work, self.weight)
            # With too little for all, the earlier beams run at their narrowest, and the first in any case.
            if not chosen and index and rounds * effort.round_cost(work, self.weight) > steps:
                continue
            chosen = max(1, min(chosen, self._widest(Climber.TRIES)))
            steps -= rounds * effort.round_cost(work, self.weight, chosen)
            method = f"beam search by {beam.mover.name}, guided by {beam.heuristic_name}"
            self._run(Guided(beam.mover, beam.heuristic, chosen), opening, method, 1 / 2 / len(beams))

    def _widest(self, tries: int) -> int:
        settings = self.target.settings
        return effort.MOST_NUMBERS // (settings.layout.size * (1 + settings.memory.window) * tries)

    def _run(self, strategy: Strategy, opening: Array, method: str, share: float) -> Found:
        """Run one beam, which is this `share` of the whole search."""
        on_round = functools.partial(self._on_round, method, self.target.done, share)
        found = self.consider(beam_search(self.target, strategy, opening, self.last_round, on_round), method)
        if len(opening):  # it went on from the best stream, so it confirms nothing
            self._peaks[np.argmax(self._peaks)] = max(*self._peaks, found.peak)
        else:
            self._peaks.append(found.peak)
        return found

    def _on_round(self, method: str, done: float, share: float, t: int, deficit: float) -> None:
        self._note(t, deficit)
        self.target.done = min(1.0, done + share * t / self.last_round)
        self.target.check(f"round {t:,} of {self.last_round:,}, {method}")

    def _openings(self, beams: list[Beam]) -> Iterator[tuple[int, Beam, Array]]:
        """Each beam that still has a round to play when its turn comes, with the rounds that it starts from."""
        for index, beam in enumerate(beams):
            assert self.best is not None
            opening = self.best.stream[: int(beam.kept * len(self.best.stream))]
            if len(opening) < self.last_round:
                yield index, beam, opening
