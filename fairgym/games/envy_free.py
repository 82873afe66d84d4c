"""Envy over items: the gap of the pair (i, j) is v_i(P_j) − v_i(P_i)."""

import functools

import numpy as np
from typing_extensions import override

from fairgym.games.base import Blocks, Game
from fairgym.games.dynamics import Dynamics, ratio
from fairgym.games.layout import clip
from fairgym.jit import compilable, each, pick
from fairgym.support import Array


@compilable
def _weight(game: Dynamics, holder: int, other: int) -> float:
    """How much an item counts in the envy between its holder and another agent."""
    return min(game.claim(holder), game.claim(other)) / game.claim(holder)


class EnvyDynamics(Dynamics):
    """A pair's scale is the largest item in the envied bundle. Envy moves only where both agents are present."""

    @override
    def apply(self, gaps: Array, scale: Array, own: Array, values: Array, action: int) -> None:
        n = self.n_agents
        for other in range(n):
            value = pick(other == action, 0.0, values[other])
            received = pick(other == action, 0.0, values[action]) * self.presence(values, other)
            gaps[action * n + other] -= _weight(self, action, other) * received
            gaps[other * n + action] += _weight(self, action, other) * value
            scale[other * n + action] = max(scale[other * n + action], value)

    @override
    def observe(
        self, out: Array, gaps: Array, scale: Array, own: Array, values: Array, gamma: float, leaving: Array
    ) -> None:
        n, at = self.n_agents, self.at
        for i in range(n):
            out[at.values + i] = clip(values[i])
            for j in each(n):
                q, value = i * n + j, pick(j == i, 0.0, values[i]) * self.presence(values, j)
                gap, largest = gaps[q], scale[q]
                carried = gamma * gap - leaving[q]
                out[at.deficits + q] = ratio(gap, largest)
                out[at.gaps + q] = clip(gap)
                out[at.scale + q] = clip(largest)
                out[at.if_envious_receives + q] = ratio(carried - _weight(self, i, j) * value, largest)
                out[at.if_envied_receives + q] = ratio(carried + _weight(self, j, i) * value, max(largest, value))

    @override
    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        n, at = self.n_agents, self.at
        for q in range(self.size):
            base[q] = np.float64(observation[at.memory]) * observation[at.deficits + q]
            if at.leaving >= 0:
                base[q] -= ratio(np.float64(observation[at.leaving + q]), observation[at.scale + q])
        for action in range(n):
            for k in range(n - 1):
                other = k + (k >= action)
                after[action, k] = observation[at.if_envious_receives + action * n + other]
                after[action, n - 1 + k] = observation[at.if_envied_receives + other * n + action]


class PairGame(Game):
    """A game with `n_thresholds` requirements for each ordered pair of agents."""

    sigma2, fastest_rise, locally_balanced = 2.0, 1.0, True

    def __init__(self, n_agents: int, n_thresholds: int = 1) -> None:
        super().__init__(n_agents)
        self.n_thresholds = n_thresholds
        self.n_requirements = n_agents * (n_agents - 1) * n_thresholds

    def _pairs(self, swapped: bool) -> Array:
        """[n, (n − 1)·n_thresholds]: where each agent is the envious one, or if `swapped` the envied one."""
        n = self.n_agents
        entries = np.arange(n * n * self.n_thresholds).reshape(n, n, self.n_thresholds)
        return (entries.swapaxes(0, 1) if swapped else entries)[~np.eye(n, dtype=bool)].reshape(n, -1)

    @functools.cached_property
    @override
    def touched(self) -> Array:
        return np.hstack([self._pairs(False), self._pairs(True)])

    @functools.cached_property
    @override
    def tracked(self) -> Array:
        return self._pairs(False).ravel()

    @override
    def requirement_names(self, agents: list[str]) -> list[str]:
        return [f"{a} → {b}" for i, a in enumerate(agents) for j, b in enumerate(agents) if i != j]


class EnvyFree(PairGame):
    """Nobody should prefer another's items to her own.

    EF×c: each envy is measured in the largest item of the envied bundle.
    """

    def __init__(self, n_agents: int) -> None:
        super().__init__(n_agents)
        self.dynamics = self.make_dynamics(EnvyDynamics)

    @override
    def blocks(self) -> Blocks:
        n = self.n_agents
        names = ("gaps", "scale", "if_envious_receives", "if_envied_receives")
        return {"deficits": (n, n), "values": (n,), **dict.fromkeys(names, (n, n))}


class BoundedEnvyFree(EnvyFree):
    """Plain envy, for values from 0 to 1.

    bEF: the scale starts at 1, and no value is large enough to raise it.
    """

    first_scale = largest_value = 1.0
