"""Envy over items: the gap of the pair (i, j) is v_i(P_j) − v_i(P_i)."""

import functools
import math

import numpy as np
from typing_extensions import override

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics, GameState, ratio
from fairgym.games.layout import clip
from fairgym.games.spec import Proof, Shapes, Spec
from fairgym.jit import compilable, each, pick
from fairgym.support import Array


@compilable
def _weight(game: Dynamics, holder: int, other: int) -> float:
    """How much an item counts in the envy between its holder and another agent."""
    return min(game.claim(holder), game.claim(other)) / game.claim(holder)


class EnvyDynamics(Dynamics):
    """A pair's scale is the largest item in the envied bundle. Envy moves only where both agents have a share."""

    @override
    def apply(self, s: GameState, action: int) -> bool:
        n = self.n_agents
        for other in range(n):
            value = pick(other == action, 0.0, s.values[other])
            received = pick(other == action, 0.0, s.values[action]) * (self.due(s, other) > 0)
            s.gaps[action * n + other] -= _weight(self, action, other) * received
            s.gaps[other * n + action] += _weight(self, action, other) * value
            s.scale[other * n + action] = max(s.scale[other * n + action], value)
        return True

    @override
    def observe(self, s: GameState, out: Array) -> None:
        n, at = self.n_agents, self.at
        for i in range(n):
            out[at.values + i] = clip(s.values[i])
            for j in each(n):
                q = i * n + j
                value = pick(j == i, 0.0, s.values[i]) * (self.due(s, j) > 0)
                gap, largest = s.gaps[q], s.scale[q]
                carried = s.gamma * gap - s.leaving[q]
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
    """A game whose block `deficits` is [n, n, …]: equally many requirements for each ordered pair of agents."""

    def _pair_spec(self, blocks: Shapes) -> Spec:
        n = self.n_agents
        return Spec(
            n_actions=n,
            n_requirements=math.prod(blocks["deficits"]) // n * (n - 1),
            round_shape=(n,),
            blocks=blocks,
            proved=Proof.BALANCE,
            sigma2=2.0,
            fastest_rise=1.0,
        )

    def _pairs(self, swapped: bool) -> Array:
        """[n, …]: the entries in which each agent is the envious one, or if `swapped` the envied one."""
        n = self.n_agents
        entries = np.arange(math.prod(self.spec.blocks["deficits"])).reshape(n, n, -1)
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

    dynamics_type = EnvyDynamics

    @override
    def describe(self) -> Spec:
        n = self.n_agents
        names = ("gaps", "scale", "if_envious_receives", "if_envied_receives")
        return self._pair_spec({"deficits": (n, n), "values": (n,), **dict.fromkeys(names, (n, n))})


class BoundedEnvyFree(EnvyFree):
    """Plain envy, for values from 0 to 1.

    bEF: the scale starts at 1, and no value is large enough to raise it.
    """

    @override
    def describe(self) -> Spec:
        return super().describe()._replace(first_scale=1.0, largest_value=1.0)
