"""Proportionality over items: the gap is v_i(G)/n − v_i(P_i)."""

import functools

import numpy as np
from typing_extensions import override

from fairgym.games.base import Blocks, Game
from fairgym.games.dynamics import Dynamics, ratio
from fairgym.games.layout import clip
from fairgym.jit import each, record
from fairgym.support import Array


class ProportionalDynamics(Dynamics):
    def moved(self, due: float, gap: float, scale: float, value: float, receives: float) -> tuple[float, float]:
        """Her gap, times n, and her scale: the largest item that she missed. `receives` is 1 or 0."""
        return gap + (due - self.n_agents * receives) * value, max(scale, (1 - receives) * value)

    @override
    def apply(self, gaps: Array, scale: Array, own: Array, values: Array, action: int) -> None:
        for i in each(self.n_agents):
            gaps[i], scale[i] = self.moved(self.due(values, i), gaps[i], scale[i], values[i], 1.0 * (i == action))

    @override
    def observe(
        self, out: Array, gaps: Array, scale: Array, own: Array, values: Array, gamma: float, leaving: Array
    ) -> None:
        n, at = self.n_agents, self.at
        for i in each(n):
            gap, size, value, due = gaps[i], scale[i], values[i], self.due(values, i)
            carried = gamma * gap - leaving[i]
            received, scale_if_received = self.moved(due, carried, size, value, 1.0)
            missed, scale_if_missed = self.moved(due, carried, size, value, 0.0)
            out[at.deficits + i] = ratio(gap, n * size)
            out[at.values + i] = clip(value)
            out[at.gaps + i] = clip(gap / n)
            out[at.scale + i] = clip(size)
            out[at.if_received + i] = ratio(received, n * scale_if_received)
            out[at.if_missed + i] = ratio(missed, n * scale_if_missed)

    @override
    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        for i in range(self.n_agents):
            after[i, 0] = observation[self.at.if_received + i]
            base[i] = observation[self.at.if_missed + i]

    def shift(self, observation: Array, action: int, agent: int) -> float:
        """For the barrier: how far an action takes her deficit from the base, worked out from the values."""
        return -np.float64(observation[self.at.values + agent]) / observation[self.at.scale + agent]


record(ProportionalDynamics)


class Proportional(Game):
    """Each agent is owed her share of the items.

    PROP×c: each gap is measured in the largest item that its agent missed.
    """

    kind: type[Dynamics] = ProportionalDynamics
    locally_balanced = has_barrier = has_hindsight = True

    def __init__(self, n_agents: int) -> None:
        super().__init__(n_agents)
        self.dynamics = self.make_dynamics(self.kind, unit=n_agents)

    @property
    @override
    def fastest_rise(self) -> float:
        if self.absences:
            return 1.0
        return float((1 - self.fair_shares if self.costs else self.fair_shares).max())

    @override
    def blocks(self) -> Blocks:
        names = ("deficits", "values", "gaps", "scale", "if_received", "if_missed")
        return dict.fromkeys(names, (self.n_agents,))

    @functools.cached_property
    @override
    def touched(self) -> Array:
        return np.arange(self.n_agents).reshape(-1, 1)


class BoundedProportional(Proportional):
    """Shares of the items, for values from 0 to 1.

    bPROP: the scale starts at 1, and no value is large enough to raise it.
    """

    first_scale = largest_value = 1.0
    has_solver = True
