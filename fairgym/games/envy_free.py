"""Envy over items: the gap of the pair (i, j) is v_i(P_j) − v_i(P_i)."""

import functools

import numpy as np

from fairgym.games.base import Arithmetic, Blocks, Game, ratio
from fairgym.games.layout import clip
from fairgym.support import Array
from fairgym.support.compiling import compilable
from fairgym.support.lanes import each, pick


@compilable
def _weight(game: Arithmetic, holder: int, other: int) -> float:
    """How much an item counts in the envy between its holder and another agent."""
    return min(game.claim(holder), game.claim(other)) / game.claim(holder)


class EnvyArithmetic(Arithmetic):
    """A pair's scale is the largest item in the envied bundle."""

    def settle(self, gaps: Array, scale: Array, values: Array, action: int) -> None:
        n = self.n_agents
        for other in range(n):
            value = pick(other == action, 0.0, values[other])
            gaps[action * n + other] -= _weight(self, action, other) * pick(other == action, 0.0, values[action])
            gaps[other * n + action] += _weight(self, action, other) * value
            scale[other * n + action] = max(scale[other * n + action], value)

    def observe(self, out: Array, gaps: Array, scale: Array, values: Array, gamma: float, leaving: Array) -> None:
        n, size = self.n_agents, self.size
        for i in range(n):
            out[size + i] = clip(values[i])
            for j in each(n):
                q, value = i * n + j, pick(j == i, 0.0, values[i])
                gap, largest = gaps[q], scale[q]
                carried = gamma * gap - leaving[q]
                out[q] = ratio(gap, largest)
                out[size + n + q] = clip(gap)
                out[2 * size + n + q] = clip(largest)
                out[3 * size + n + q] = ratio(carried - _weight(self, i, j) * value, largest)
                out[4 * size + n + q] = ratio(carried + _weight(self, j, i) * value, max(largest, value))

    def foresee(self, observation: Array, base: Array, after: Array) -> None:
        n, size = self.n_agents, self.size
        memory = observation[self.memory_at() :]
        for q in range(size):
            base[q] = np.float64(memory[0]) * observation[q]
            if self.has_leaving(observation):
                base[q] -= ratio(np.float64(memory[2 + q]), observation[2 * size + n + q])
        for action in range(n):
            for k in range(n - 1):
                other = k + (k >= action)
                after[action, k] = observation[3 * size + n + action * n + other]
                after[action, n - 1 + k] = observation[4 * size + n + other * n + action]


class PairGame(Game):
    """A game with `levels` requirements for each ordered pair of agents."""

    sigma2, fastest_rise = 2.0, 1.0

    def __init__(self, n_agents: int, levels: int = 1) -> None:
        super().__init__(n_agents)
        self.levels = levels
        self.n_requirements = n_agents * (n_agents - 1) * levels

    def _pairs(self, swapped: bool) -> Array:
        """[n, (n − 1)·levels]: where each agent is the envious one, or if `swapped` the envied one."""
        n = self.n_agents
        entries = np.arange(n * n * self.levels).reshape(n, n, self.levels)
        return (entries.swapaxes(0, 1) if swapped else entries)[~np.eye(n, dtype=bool)].reshape(n, -1)

    @functools.cached_property
    def touched(self) -> Array:
        return np.hstack([self._pairs(False), self._pairs(True)])

    @functools.cached_property
    def tracked(self) -> Array:
        return self._pairs(False).ravel()

    def requirement_names(self, agents: list[str]) -> list[str]:
        return [f"{a} → {b}" for i, a in enumerate(agents) for j, b in enumerate(agents) if i != j]


class EnvyFree(PairGame):
    """Nobody should prefer another's items to her own.

    EF×c: each envy is measured in the largest item of the envied bundle.
    """

    def __init__(self, n_agents: int) -> None:
        super().__init__(n_agents)
        self.arithmetic = self.make_arithmetic(EnvyArithmetic)

    def blocks(self) -> Blocks:
        n = self.n_agents
        names = ("gaps", "scale", "if_envious_receives", "if_envied_receives")
        return {"deficits": (n, n), "values": (n,), **dict.fromkeys(names, (n, n))}


class BoundedEnvyFree(EnvyFree):
    """Plain envy, for values from 0 to 1.

    bEF: the scale starts at 1, and no value is large enough to raise it.
    """

    first_scale = largest_value = 1.0
