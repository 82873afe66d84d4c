"""Envy over items: the gap of the pair (i, j) is v_i(P_j) − v_i(P_i)."""

import functools

import numpy as np

from fairgym.games.base import Arithmetic, Blocks, Game, ratio
from fairgym.games.layout import clip
from fairgym.support import Array
from fairgym.support.compiling import compilable


@compilable
def _moved(gap: float, scale: float, value: float, envied_receives: bool) -> tuple[float, float]:
    """One pair's gap and scale, the largest item in the envied bundle, once either agent receives."""
    return (gap + value, max(scale, value)) if envied_receives else (gap - value, scale)


class EnvyArithmetic(Arithmetic):
    def settle(self, gaps: Array, scale: Array, values: Array, action: int) -> None:
        n = self.n_agents
        for other in range(n):
            if other != action:
                q = action * n + other
                gaps[q], scale[q] = _moved(gaps[q], scale[q], values[action], False)
                q = other * n + action
                gaps[q], scale[q] = _moved(gaps[q], scale[q], values[other], True)

    def observe(self, out: Array, gaps: Array, scale: Array, values: Array, gamma: float, leaving: Array) -> None:
        n, size = self.n_agents, self.size
        for i in range(n):
            out[size + i] = clip(values[i])
            for j in range(n):
                q = i * n + j
                value = values[i] if i != j else 0.0
                carried = gamma * gaps[q] - leaving[q]
                eased, same_scale = _moved(carried, scale[q], value, False)
                worsened, new_scale = _moved(carried, scale[q], value, True)
                out[q] = ratio(gaps[q], scale[q])
                out[size + n + q] = clip(gaps[q])
                out[2 * size + n + q] = clip(scale[q])
                out[3 * size + n + q] = ratio(eased, same_scale)
                out[4 * size + n + q] = ratio(worsened, new_scale)

    def foresee(self, observation: Array, base: Array, after: Array) -> None:
        n, size = self.n_agents, self.size
        memory = observation[self.memory_at() :]
        for q in range(size):
            base[q] = np.float64(memory[0]) * observation[q]
            if len(memory) > 2:
                base[q] -= ratio(np.float64(memory[2 + q]), observation[2 * size + n + q])
        for action in range(n):
            for k in range(n - 1):
                other = k + (k >= action)
                after[action, k] = observation[3 * size + n + action * n + other]
                after[action, n - 1 + k] = observation[4 * size + n + other * n + action]


class PairGame(Game):
    """A game with `levels` requirements for each ordered pair of agents."""

    sigma2 = 2.0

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
    """EF×c: each envy is measured in the largest item of the envied bundle."""

    def __init__(self, n_agents: int) -> None:
        super().__init__(n_agents)
        self.arithmetic = self.make_arithmetic(EnvyArithmetic)

    def blocks(self) -> Blocks:
        n = self.n_agents
        names = ("gaps", "scale", "if_envious_receives", "if_envied_receives")
        return {"deficits": (n, n), "values": (n,), **dict.fromkeys(names, (n, n))}


class BoundedEnvyFree(EnvyFree):
    """bEF: the scale starts at 1, and no value is large enough to raise it."""

    first_scale = largest_value = 1.0
