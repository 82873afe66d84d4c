"""Proportionality over items: the gap is v_i(G)/n − v_i(P_i)."""

import functools

import numpy as np

from fairgym.games.base import Arithmetic, Blocks, Game, ratio
from fairgym.games.layout import clip
from fairgym.support import Array
from fairgym.support.compiling import compilable


@compilable
def _moved(gap: float, scale: float, value: float, receives: bool, n: int) -> tuple[float, float]:
    """One agent's gap, times n, and her scale: the largest item that she missed."""
    return gap + (1 - n * receives) * value, max(scale, value * (not receives))


class ProportionalArithmetic(Arithmetic):
    def settle(self, gaps: Array, scale: Array, values: Array, action: int) -> None:
        # All miss the item, and then the recipient is put right: a branch on the action would be mispredicted.
        received = _moved(gaps[action], scale[action], values[action], True, self.n_agents)
        for i in range(self.n_agents):
            gaps[i], scale[i] = _moved(gaps[i], scale[i], values[i], False, self.n_agents)
        gaps[action], scale[action] = received

    def observe(self, out: Array, gaps: Array, scale: Array, values: Array, gamma: float, leaving: Array) -> None:
        n = self.n_agents
        for i in range(n):
            carried = gamma * gaps[i] - leaving[i]
            received, same_scale = _moved(carried, scale[i], values[i], True, n)
            missed, new_scale = _moved(carried, scale[i], values[i], False, n)
            out[i] = ratio(gaps[i], n * scale[i])
            out[n + i] = clip(values[i])
            out[2 * n + i] = clip(gaps[i] / n)
            out[3 * n + i] = clip(scale[i])
            out[4 * n + i] = ratio(received, n * same_scale)
            out[5 * n + i] = ratio(missed, n * new_scale)

    def foresee(self, observation: Array, base: Array, after: Array) -> None:
        n = self.n_agents
        for i in range(n):
            after[i, 0] = observation[4 * n + i]
            base[i] = observation[5 * n + i]


class Proportional(Game):
    """PROP×c: each gap is measured in the largest item that its agent missed."""

    def __init__(self, n_agents: int) -> None:
        super().__init__(n_agents)
        self.arithmetic = self.make_arithmetic(ProportionalArithmetic, unit=n_agents)

    def blocks(self) -> Blocks:
        names = ("deficits", "values", "gaps", "scale", "if_received", "if_missed")
        return dict.fromkeys(names, (self.n_agents,))

    @functools.cached_property
    def touched(self) -> Array:
        return np.arange(self.n_agents).reshape(-1, 1)


class BoundedProportional(Proportional):
    """bPROP: the scale starts at 1, and no value is large enough to raise it."""

    first_scale = largest_value = 1.0
