"""An opponent's harm over many episodes, which is what counts against a policy that samples."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fairgym.support import Array
from fairgym.theory import TOLERANCE
from fairgym_agents.attacks.opponents import Opponent, meet
from fairgym_agents.attacks.target import Target
from fairgym_agents.attacks.values import Values

JUDGED_EPISODES = 256  # at least, behind each figure for a stochastic policy
TRIAL_SEEDS = 2**62  # far from the seeds of any comparison


class Outcomes(NamedTuple):
    """For each episode, its peak deficit and its rounds. Both stop where the slack breaks."""

    peaks: Array
    rounds: Array

    @classmethod
    def at_start(cls, episodes: int) -> "Outcomes":
        return cls(np.zeros(episodes), np.zeros(episodes, dtype=int))

    def after(self, deficits: Array, slack: float) -> "Outcomes":
        """These outcomes after a round with the largest deficits `deficits` [episodes]."""
        playing = ~self.broken(slack)
        return Outcomes(np.where(playing, np.maximum(self.peaks, deficits), self.peaks), self.rounds + playing)

    def broken(self, slack: float) -> Array:
        return self.peaks > slack + TOLERANCE

    def harms(self, slack: float) -> Array:
        """[episodes]: the peak, or with a slack, first of all how early it breaks."""
        return self.peaks if slack == math.inf else np.minimum(self.peaks / (slack + 1), 1) - self.rounds


def play_out(
    target: Target, opponent: Opponent, values: Values, seeds: Sequence[int], last_round: int
) -> tuple[Outcomes, Array]:
    """One episode for each seed. Also returns [last_round]: the mean of the peaks so far, after each round."""
    outcomes, growth = Outcomes.at_start(len(seeds)), np.zeros(last_round)
    for t, (_, deficits) in enumerate(meet(target, opponent, values, seeds, last_round)):
        outcomes = outcomes.after(deficits, target.slack)
        growth[t] = outcomes.peaks.mean()
        if outcomes.broken(target.slack).all():
            break
    return outcomes, np.maximum.accumulate(growth)


def intervals(samples: Array, counted: Array | None = None) -> Array:
    """[…]: half the width of Student's 95% interval for the mean of the `counted` among `samples` […, count]."""
    if samples.shape[-1] < 2:
        return np.zeros(samples.shape[:-1])
    from scipy.special import stdtrit

    where = np.ones(samples.shape, dtype=bool) if counted is None else counted
    count = where.sum(axis=-1)
    freedom = np.maximum(count - 1, 1)
    unit = np.ldexp(1.0, np.frexp(np.abs(samples).max(axis=-1, where=where, initial=0))[1])  # or squares overflow
    deviation = unit * np.std(samples / unit[..., None], axis=-1, where=where)
    return stdtrit(freedom, 0.975) * deviation / np.sqrt(freedom) * (count > 1)


def interval(samples: Array) -> float | None:
    """The same for one row of samples, or None where nothing varies."""
    return None if np.ptp(samples) == 0 else float(intervals(samples))
