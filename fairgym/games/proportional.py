"""Proportionality over items: the gap is v_i(G)/n − v_i(P_i)."""

import functools
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics, GameState, ratio
from fairgym.games.layout import clip
from fairgym.games.spec import Proof, Spec
from fairgym.jit import each, record
from fairgym.support import Array


class ProportionalDynamics(Dynamics):
    def moved(self, due: float, gap: float, scale: float, value: float, receives: float) -> tuple[float, float]:
        """Her gap, times n, and her scale: the largest item that she missed. `receives` is 1 or 0."""
        return gap + (due - self.n_agents * receives) * value, max(scale, (1 - receives) * value)

    @override
    def apply(self, s: GameState, action: int) -> bool:
        return self.give(s, action)

    @override
    def observe(self, s: GameState, out: Array) -> None:
        self.observe_agents(s, out)

    # A subclass calls these two, since a kernel has no `super`.

    def give(self, s: GameState, action: int) -> bool:
        for i in each(self.n_agents):
            s.gaps[i], s.scale[i] = self.moved(self.due(s, i), s.gaps[i], s.scale[i], s.values[i], 1.0 * (i == action))
        return True

    def observe_agents(self, s: GameState, out: Array) -> None:
        n = self.n_agents
        at = self.at
        for i in each(n):
            gap = s.gaps[i]
            size = s.scale[i]
            value = s.values[i]
            due = self.due(s, i)
            carried = s.gamma * gap - s.leaving[i]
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

    dynamics_type = ProportionalDynamics

    @override
    def describe(self) -> Spec:
        n = self.n_agents
        return Spec(
            n_actions=n,
            n_requirements=n,
            round_shape=(n,),
            blocks=dict.fromkeys(("deficits", "values", "gaps", "scale", "if_received", "if_missed"), (n,)),
            unit=n,
            proved=Proof.BALANCE | Proof.BARRIER | Proof.HINDSIGHT,
            fastest_rise=float(self.fair_shares.max()),
        )

    @functools.cached_property
    @override
    def touched(self) -> Array:
        return np.arange(self.n_agents).reshape(-1, 1)


class BoundedProportional(Proportional):
    """Shares of the items, for values from 0 to 1.

    bPROP: the scale starts at 1, and no value is large enough to raise it.
    """

    @override
    def describe(self) -> Spec:
        spec = super().describe()
        return spec._replace(first_scale=1.0, largest_value=1.0, proved=spec.proved | Proof.SOLVER)


# Proportional, with the generator and the defaults of one field of use. Both go beyond the paper.


_SHARED = {"absences": True, "forecast": 56, "forecast_error": 0.15, "reward": "welfare", "cost": "deficit"}


class Scenario(Proportional):
    @override
    def describe(self) -> Spec:
        return super().describe()._replace(proved=Proof.BALANCE | Proof.HINDSIGHT)


class FoodBank(Scenario):
    """Donations for banks that differ, in a weekly rhythm.

    The banks' sizes are n, n − 1, …, 1. Data brings its own banks, which are equal unless it is told otherwise.
    """

    @classmethod
    @override
    def preset(cls, n_agents: int, with_data: bool) -> dict[str, Any]:
        sizes = [1] * n_agents if with_data else list(range(n_agents, 0, -1))
        return _SHARED | {"adversary": "donations", "entitlements": sizes}


class Cluster(Scenario):
    """Computer time for teams that come and go."""

    @classmethod
    @override
    def preset(cls, n_agents: int, with_data: bool) -> dict[str, Any]:
        return _SHARED | {"adversary": "bursts", "memory": "geometric:0.995"}
