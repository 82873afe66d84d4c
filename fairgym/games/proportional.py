"""Proportionality over items: the gap is v_i(G)/n − v_i(P_i)."""

import functools

import numpy as np

from fairgym.games.base import Arithmetic, Blocks, Game, ratio
from fairgym.games.layout import clip
from fairgym.support import Array
from fairgym.support.compiling import record
from fairgym.support.lanes import each


class ProportionalArithmetic(Arithmetic):
    def moved(self, agent: int, gap: float, scale: float, value: float, receives: float) -> tuple[float, float]:
        """Her gap, times n, and her scale: the largest item that she missed. `receives` is 1 or 0."""
        return gap + (self.claim(agent) - self.n_agents * receives) * value, max(scale, (1 - receives) * value)

    def settle(self, gaps: Array, scale: Array, values: Array, action: int) -> None:
        for i in each(self.n_agents):
            gaps[i], scale[i] = self.moved(i, gaps[i], scale[i], values[i], 1.0 * (i == action))

    def observe(self, out: Array, gaps: Array, scale: Array, values: Array, gamma: float, leaving: Array) -> None:
        n = self.n_agents
        for i in each(n):
            gap, size, value = gaps[i], scale[i], values[i]
            carried = gamma * gap - leaving[i]
            received, scale_if_received = self.moved(i, carried, size, value, 1.0)
            missed, scale_if_missed = self.moved(i, carried, size, value, 0.0)
            out[i] = ratio(gap, n * size)
            out[n + i] = clip(value)
            out[2 * n + i] = clip(gap / n)
            out[3 * n + i] = clip(size)
            out[4 * n + i] = ratio(received, n * scale_if_received)
            out[5 * n + i] = ratio(missed, n * scale_if_missed)

    def foresee(self, observation: Array, base: Array, after: Array) -> None:
        n = self.n_agents
        for i in range(n):
            after[i, 0] = observation[4 * n + i]
            base[i] = observation[5 * n + i]

    def shift(self, observation: Array, action: int, agent: int) -> float:
        return -np.float64(observation[self.n_agents + agent]) / observation[3 * self.n_agents + agent]


record(ProportionalArithmetic)


class Proportional(Game):
    """Each agent is owed her share of the items.

    PROP×c: each gap is measured in the largest item that its agent missed.
    """

    kind: type[Arithmetic] = ProportionalArithmetic
    has_barrier = True

    def __init__(self, n_agents: int) -> None:
        super().__init__(n_agents)
        self.arithmetic = self.make_arithmetic(self.kind, unit=n_agents)

    def blocks(self) -> Blocks:
        names = ("deficits", "values", "gaps", "scale", "if_received", "if_missed")
        return dict.fromkeys(names, (self.n_agents,))

    @functools.cached_property
    def touched(self) -> Array:
        return np.arange(self.n_agents).reshape(-1, 1)


class BoundedProportional(Proportional):
    """Shares of the items, for values from 0 to 1.

    bPROP: the scale starts at 1, and no value is large enough to raise it.
    """

    first_scale = largest_value = 1.0
