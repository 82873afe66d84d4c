"""The search that `best-response` and `exploit` share: opponents' own streams first, and then beams."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fairgym.support import Array
from fairgym.theory.deficits import TOLERANCE
from fairgym_agents.attacks import effort, guides, opponents
from fairgym_agents.attacks.beam import beam_search
from fairgym_agents.attacks.moves import Bisector, Climber, Mover
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.target import Target
from fairgym_agents.attacks.values import Values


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
    guide_name: str
    guide: guides.Guide
    kept: float = 0.0


class Search:
    """`best` is the most harmful stream so far, as a replay showed it. None is longer than `horizon`."""

    def __init__(self, target: Target, horizon: int, seed: int, grid: int | None = None) -> None:
        self.target, self.horizon = target, horizon
        self.values, self.rng = Values(target.game, grid), np.random.default_rng(seed)
        self.weight = effort.step_weight(target.policy, target.settings, target.shielded)
        self.best: Found | None = None

    @property
    def last_round(self) -> int:
        """The last round in which a stream could still do better."""
        return len(self.best.stream) - 1 if self.best and self.best.breaks else self.horizon

    def consider(self, stream: Array, method: str) -> Found:
        """Replay a stream, keep it if it is the best, and return what the replay showed."""
        self.target.rewind()
        found = self._worst_episode(opponents.replaying(stream, self.target.settings), [0], len(stream), method)
        if self.best is None or found.harm > self.best.harm:
            self.best = found
        return found

    def _worst_episode(self, opponent: Opponent, seeds: Sequence[int], last_round: int, method: str) -> Found:
        played, peak, end, episode = [], -1.0, 0, 0
        for rounds, deficits in opponents.meet(self.target, opponent, self.values, seeds, last_round):
            played.append(rounds)
            if deficits.max() > peak:
                peak, end, episode = float(deficits.max()), len(played), int(deficits.argmax())
            if peak > self.target.slack + TOLERANCE:
                break
        stream = np.array([rounds[episode] for rounds in played[:end]])
        return Found(stream, peak, peak > self.target.slack + TOLERANCE, method)

    def meet_opponents(self, seeds: Sequence[int]) -> None:
        """Take the worst episode of each opponent. A random one plays from `seeds`."""
        target, values = self.target, self.values
        meetings = [(opponent, seeds) for opponent in opponents.adaptive(target.settings, values)]
        meetings.append((opponents.steady(target.settings, values, self.rng), range(opponents.STEADY_STREAMS)))
        for opponent, own_seeds in meetings:
            if not self.last_round:
                return
            target.rewind()
            episodes = own_seeds if opponent.random and target.deterministic else own_seeds[:1]
            found = self._worst_episode(opponent, episodes, self.last_round, opponent.name)
            if self.best is None or found.harm > self.best.harm:
                self.consider(found.stream, found.method)

    def beams(self, thorough: bool) -> list[Beam]:
        """The beams to run, in order. The narrowest search runs only the first."""
        climber, bisector = (kind(self.target, self.values, self.rng) for kind in (Climber, Bisector))
        beams = [
            Beam(climber, "a soft maximum of deficits", guides.soft_maximum_of_deficits),
            Beam(bisector, "a soft maximum", guides.soft_maximum),
        ]
        if (slack := self.target.slack) < math.inf:
            rooms = {
                "the tightest rooms": guides.tightest_rooms(slack, self.target.game.fair_shares.mean()),
                "the product of rooms": guides.product_of_rooms(slack, 0.05),
            }
            if thorough:
                rooms["the product of bare rooms"] = guides.product_of_rooms(slack, 0.01)
            beams += [Beam(mover, name, guide) for name, guide in rooms.items() for mover in (bisector, climber)]
        elif thorough:
            beams.append(Beam(climber, "a soft maximum", guides.soft_maximum))
            beams += [Beam(mover, "the squares", guides.squares) for mover in (climber, bisector)]
        return [*beams, Beam(climber, "a soft maximum, late in the best stream", guides.soft_maximum, kept=0.75)]

    def run_beams(self, steps: float, thorough: bool = False, width: int | None = None) -> None:
        """Share the `steps` between the beams, unless all are to have one `width`."""
        beams = self.beams(thorough)
        for index, beam, opening in self._openings(beams):
            rounds, work = self.last_round - len(opening), beam.mover.work()
            share = steps * (1 - beam.kept) / sum(1 - later.kept for later in beams[index:])
            chosen = width or effort.width_within(share, rounds, work, self.weight)
            # With too little for all, the earlier beams run at their narrowest, and the first in any case.
            if not chosen and index and rounds * effort.round_cost(work, self.weight) > steps:
                continue
            numbers = self.target.settings.layout.size * (1 + self.target.settings.memory.window) * Climber.TRIES
            chosen = max(1, min(chosen, effort.MOST_NUMBERS // numbers))
            steps -= rounds * effort.round_cost(work, self.weight, chosen)
            method = f"beam search by {beam.mover.name}, guided by {beam.guide_name}"

            def tell(t: int, index: int = index, method: str = method) -> None:
                self.target.done = (index + t / self.last_round) / len(beams)
                self.target.check(f"round {t:,} of {self.last_round:,}, {method}")

            self.consider(beam_search(beam.mover, beam.guide, chosen, opening, self.last_round, tell), method)

    def _openings(self, beams: list[Beam]) -> Iterator[tuple[int, Beam, Array]]:
        """Each beam that still has a round to play when its turn comes, with the rounds that it starts from."""
        for index, beam in enumerate(beams):
            assert self.best is not None
            opening = self.best.stream[: int(beam.kept * len(self.best.stream))]
            if len(opening) < self.last_round:
                yield index, beam, opening
