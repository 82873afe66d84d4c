"""The p-potential Ψ, the bounds that the paper proves for it, and the action that makes it least."""

import math
from typing import NamedTuple

import numpy as np

from fairgym.games.base import Arithmetic, Game
from fairgym.jit import Array, methods, part

# A deficit is trusted to two float32 roundings, plus what float64 sums leave of an exact zero.
RELATIVE_ROUNDING = 1.2e-7
ABSOLUTE_ROUNDING = 1e-11


class Potential(NamedTuple):
    """`floor` is 4p²σ², `growth` is K = 2√e·p·σ²/n, `spread` is m^(1/p), and `length` below is M(t)."""

    p: float
    floor: float
    growth: float
    spread: float
    n_requirements: int

    def envelope(self, length: float) -> float:
        """The most that Ψ can be under the potential rule."""
        return self.spread * (self.floor + self.growth * length)

    def count_above(self, level: float, length: float) -> float:
        """The most deficits that can exceed `level` under the potential rule."""
        share = (self.floor + self.growth * length) / (level**2 + self.floor)
        return self.n_requirements * share**self.p

    def psi(self, gaps: Array, scale: Array, unit: float) -> float:
        """Ψ of a state. Entries beyond the m requirements are zeros, and do not count."""
        top = self.floor + largest_deficit(gaps, scale, unit) ** 2
        total, positive = 0.0, 0
        for q in range(len(gaps)):
            if gaps[q] > 0 and scale[q] > 0:
                total += ((self.floor + (gaps[q] / (unit * scale[q])) ** 2) / top) ** self.p
                positive += 1
        total += (self.n_requirements - positive) * (self.floor / top) ** self.p
        return top * total ** (1 / self.p)


methods(Potential, "envelope", "psi")


def make_potential(game: Game, p: float | None = None) -> Potential:
    m = game.n_requirements
    p = math.log(2 * m) if p is None else p
    growth = 2 * math.sqrt(math.e) * p * game.sigma2 / game.n_references
    return Potential(p, 4 * p * p * game.sigma2, growth, m ** (1 / p), m)


@part
def largest_deficit(gaps: Array, scale: Array, unit: float) -> float:
    largest = 0.0
    for q in range(len(gaps)):
        largest = max(largest, gaps[q] / (unit * scale[q]) if scale[q] > 0 else 0.0)
    return largest


class Outlook(NamedTuple):
    """Working space for weighing the actions of one observation.

    `base`, `after` and `touched` are as in `Arithmetic.foresee`. An action's `cost` is known to
    within its `error`, and only `allowed` actions are chosen.
    """

    tracked: Array
    touched: Array
    base: Array
    after: Array
    cost: Array
    error: Array
    allowed: Array


def make_outlook(game: Game) -> Outlook:
    touched, actions = np.ascontiguousarray(game.touched), game.n_actions
    return Outlook(
        game.tracked,
        touched,
        np.zeros(game.arithmetic.size),
        np.zeros(touched.shape),
        np.zeros(actions),
        np.zeros(actions),
        np.ones(actions, dtype=bool),
    )


@part
def _term(potential: Potential, deficit: float, shift: float, quick: bool) -> tuple[float, float]:
    """f(z)/f(0) − 1, scaled by exp(−shift), and how far rounding in z can move it."""
    if deficit <= 0:
        return 0.0, 0.0
    excess = deficit * deficit / potential.floor
    if shift:
        size = math.exp(potential.p * math.log1p(excess) - shift) - math.exp(-shift)
    elif quick and excess > 1e-4:
        size = (1 + excess) ** potential.p - 1
    else:
        size = math.expm1(potential.p * math.log1p(excess))
    slope = (size + (0.0 if shift else 1.0)) * 2 * potential.p * deficit / (potential.floor + deficit**2)
    return size, slope * (RELATIVE_ROUNDING * deficit + ABSOLUTE_ROUNDING)


@part
def price(potential: Potential, outlook: Outlook, quick: bool) -> None:
    """Set each action's cost to its next Ψ^p, less a constant and times a constant.

    Only the terms that an action changes are summed, so no difference drowns in the total. `quick`
    uses one power for each term, and gives up digits that lie far below an action's error.
    """
    base, after, touched = outlook.base, outlook.after, outlook.touched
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
                new, new_error = _term(potential, after[action, k], shift, quick)
                old, old_error = _term(potential, base[touched[action, k]], shift, quick)
                cost += new - old
                error += new_error + old_error
        outlook.cost[action], outlook.error[action] = cost, error


@part
def cheapest(game: Arithmetic, observation: Array, outlook: Outlook, by_welfare: bool) -> int:
    """The allowed action of least cost. Ties go to most value if `by_welfare`, then to the lowest index."""
    ceiling = np.inf
    for action in range(game.n_actions):
        if outlook.allowed[action]:
            ceiling = min(ceiling, outlook.cost[action] + outlook.error[action])
    choice, most, values = 0, -1.0, observation[game.size :]
    for action in range(game.n_actions):
        if outlook.allowed[action] and outlook.cost[action] - outlook.error[action] <= ceiling:
            if not by_welfare:
                return action
            delivered = np.float64(game.delivered(values, action))
            if delivered > most * (1 + RELATIVE_ROUNDING / 2):
                choice, most = action, delivered
    return choice
