"""The p-potential Ψ, the bounds that the paper proves for it, and what each action adds to it."""

import math
from typing import Any, NamedTuple

import numpy as np

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, record, square
from fairgym.support import Array
from fairgym.theory.candidates import ABSOLUTE_ROUNDING, RELATIVE_ROUNDING, Candidates
from fairgym.theory.memory import Memory


class Potential(NamedTuple):
    """`floor` is 4p²σ², `growth` is K = 2√e·p·σ²·max w, `root` is m^(1/p), and `length` below is M(t).

    w is an agent's entitlement, which in the paper is 1/n. In a weighted game, K has no max w, and `length` is
    A(t), the discounted sum of each step's spread.
    """

    p: float
    floor: float
    growth: float
    root: float
    n_requirements: int

    def envelope(self, length: float) -> float:
        """The most that Ψ can be under the potential rule."""
        return self.root * (self.floor + self.growth * length)

    def bound_at(self, length: Any) -> Any:
        """c_t."""
        return np.sqrt(self.envelope(length))

    @property
    def sensitivity(self) -> float:
        """How many times a deficit's relative rounding error shows in its load."""
        return self.p

    def length_at(self, bound: Any) -> Any:
        """The M(t) at which c_t is `bound`."""
        return (bound**2 / self.root - self.floor) / self.growth

    def load(self, deficit: float, envelope: float) -> float:
        """f(z) as a share of envelope^p."""
        return ((self.floor + square(max(deficit, 0.0))) / envelope) ** self.p

    def weigh(self, game: Dynamics, observation: Array, candidates: Candidates, length: float) -> None:
        price(self, candidates)

    def count_above(self, level: float, length: float) -> float:
        """The most deficits that can exceed `level` under the potential rule."""
        share = (self.floor + self.growth * length) / (level**2 + self.floor)
        return self.n_requirements * share**self.p

    def psi(self, gaps: Array, scale: Array, unit: float, largest: float) -> float:
        """Ψ of a state, given its `largest` deficit. Entries beyond the m requirements are zeros, and do not count."""
        top = self.floor + square(largest)
        total, positive = 0.0, 0
        for q in range(len(gaps)):
            if gaps[q] > 0 and scale[q] > 0:
                total += ((self.floor + square(gaps[q] / (unit * scale[q]))) / top) ** self.p
                positive += 1
        total += (self.n_requirements - positive) * (self.floor / top) ** self.p
        return top * total ** (1 / self.p)


record(Potential)


def make_potential(game: Game, p: float | None = None) -> Potential:
    m = game.n_requirements
    p = math.log(2 * m) if p is None else p
    growth = 2 * math.sqrt(math.e) * p * game.spec.sigma2
    if not game.is_weighted:
        growth /= game.spec.n_references or game.n_agents
        growth *= float(game.fair_shares.max() * game.n_agents) if game.unequal else 1
    return Potential(p, 4 * p * p * game.spec.sigma2, growth, m ** (1 / p), m)


def paper_guarantee(game: Game, memory: Memory, potential: Potential) -> Potential:
    """The environment's own potential, as a shield's guarantee."""
    return potential


@compilable
def _log1p(x: float) -> float:
    """This and `_expm1` are right to 1e-11, and several times as fast as the C library's."""
    return math.log(1 + x) if x > 1e-5 else x - square(x) * (1 / 2 - x / 3)


@compilable
def _expm1(x: float) -> float:
    return math.exp(x) - 1 if x > 1e-5 else x + square(x) * (1 / 2 + x / 6)


@compilable
def _term(potential: Potential, deficit: float, shift: float) -> tuple[float, float]:
    """f(z)/f(0)·exp(−shift) − 1, and how far rounding in z can move it."""
    if deficit <= 0:
        return 0.0, 0.0
    size = _expm1(max(0.0, potential.p * _log1p(square(deficit) / potential.floor) - shift))
    slope = (size + 1) * 2 * potential.p * deficit / (potential.floor + square(deficit))
    return size, slope * (RELATIVE_ROUNDING * deficit + ABSOLUTE_ROUNDING)


@compilable
def price(potential: Potential, candidates: Candidates) -> None:
    """Set each action's cost to its next Ψ^p, less a constant and times a constant.

    Only the terms that an action changes are summed, so no difference drowns in the total.
    """
    base, after, touched = candidates.base, candidates.after, candidates.touched
    top = 0.0
    for action in range(after.shape[0]):
        for k in range(after.shape[1]):
            if after[action, k] != base[touched[action, k]]:
                top = max(top, after[action, k], base[touched[action, k]])
    shift = 0.0
    if potential.p * top * top > 600 * potential.floor:  # only then can f overflow
        shift = max(0.0, potential.p * math.log1p(top * top / potential.floor) - 600)
    for action in range(after.shape[0]):
        cost = error = 0.0
        for k in range(after.shape[1]):
            if after[action, k] != base[touched[action, k]]:
                new, new_error = _term(potential, after[action, k], shift)
                old, old_error = _term(potential, base[touched[action, k]], shift)
                cost += new - old
                error += new_error + old_error
        candidates.cost[action], candidates.error[action] = cost, error
