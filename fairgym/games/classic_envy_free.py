"""Classical EFc over a known set of values: envy in the count of items worth at least each threshold."""

from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from typing_extensions import override

from fairgym.games.base import Blocks, Parameter, refuse_values
from fairgym.games.dynamics import Dynamics
from fairgym.games.envy_free import PairGame
from fairgym.games.layout import clip
from fairgym.jit import compilable, each, pick, top
from fairgym.support import Array, limits
from fairgym.support.checks import whole_number


@compilable
def _nearest(game: Dynamics, value: float) -> int:
    """The index of the nearest member of the set of values; halfway goes down."""
    nearest, value_set = 0, game.constants
    for k in range(game.n_constants - 1):  # no search, whose branches would be mispredicted
        nearest += value - value_set[k] > value_set[k + 1] - value
    return nearest


class ClassicDynamics(Dynamics):
    """The `constants` are the set of values, in order."""

    @override
    def apply(self, gaps: Array, scale: Array, own: Array, values: Array, action: int) -> None:
        n = self.n_agents
        n_thresholds, received = self.n_constants, _nearest(self, values[action])
        for other in range(n):
            if not self.is_present(values, other):
                continue
            reached = _nearest(self, values[other])
            for threshold in each(n_thresholds):  # the recipient's pair with herself falls and rises alike
                gaps[(action * n + other) * n_thresholds + threshold] += pick(threshold > received, 0.0, -1.0)
                gaps[(other * n + action) * n_thresholds + threshold] += pick(threshold > reached, 0.0, 1.0)

    @override
    def largest_deficit(self, gaps: Array, scale: Array) -> float:
        largest = 0.0
        for q in each(self.size):
            largest = max(largest, top(gaps[q]))
        return largest

    @override
    def observe(
        self, out: Array, gaps: Array, scale: Array, own: Array, values: Array, gamma: float, leaving: Array
    ) -> None:
        for q in each(self.size):
            out[self.at.deficits + q] = gaps[q]
        for i in range(self.n_agents):
            out[self.at.values + i] = clip(values[i])
            out[self.at.level + i] = _nearest(self, values[i]) if self.is_present(values, i) else -1

    @override
    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        n, at, n_thresholds = self.n_agents, self.at, self.n_constants
        for q in range(self.size):
            base[q] = np.float64(observation[at.memory]) * observation[at.deficits + q]
            if at.leaving >= 0:
                base[q] -= observation[at.leaving + q]
        for action in range(n):
            for k in range(n - 1):
                other = k + (k >= action)
                mine, theirs = observation[at.level + action], observation[at.level + other]
                both = min(mine, theirs) >= 0  # are present
                for threshold in range(n_thresholds):
                    eased = base[(action * n + other) * n_thresholds + threshold]
                    worsened = base[(other * n + action) * n_thresholds + threshold]
                    after[action, k * n_thresholds + threshold] = eased - int(both and threshold <= mine)
                    after[action, (n - 1 + k) * n_thresholds + threshold] = worsened + int(both and threshold <= theirs)

    @override
    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        for i in range(self.n_agents):
            values[i] = self.constants[_nearest(self, values[i] * self.constants[-1])]


class ClassicEnvyFree(PairGame):
    """Envy in whole items, for a known set of values.

    With full memory, no deficit above c implies classical EF⌈c⌉.
    """

    parameters: ClassVar = {"value_set": Parameter(float, "The values that items can have.", listed=True)}
    first_scale, takes_entitlements = 1.0, False

    def __init__(self, n_agents: int, value_set: Any = (0, 0.25, 0.5, 0.75, 1)) -> None:
        try:
            whole_number("The size of value_set", len(value_set), 1, limits.VALUE_SET)
            members = np.unique([float(value) for value in value_set])
        except TypeError:
            raise ValueError(f"value_set must be a list of numbers, not {value_set!r}.") from None
        super().__init__(n_agents, len(members))
        self.value_set = super().legal(members, lambda _: "A member of value_set")
        self.dynamics = self.make_dynamics(ClassicDynamics, constants=members)

    @override
    def blocks(self) -> Blocks:
        n = self.n_agents
        return {"deficits": (n, n, self.n_thresholds), "values": (n,), "level": (n,)}

    @override
    def requirement_names(self, agents: list[str]) -> list[str]:
        return [f"{pair} ≥ {value:g}" for pair in super().requirement_names(agents) for value in self.value_set]

    @override
    def legal(self, values: Array, locate: Callable[[tuple[int, ...]], str]) -> Array:
        members = self.value_set
        values = super().legal(values, locate)
        snapped = members[np.searchsorted((members[1:] + members[:-1]) / 2, values)]
        shown = ", ".join(f"{value:g}" for value in members[:12]) + ", …" * (len(members) > 12)
        cure = f"That is outside the value set ({shown}). Give a value_set that holds every value."
        refuse_values(np.abs(snapped - values) > 1e-9 * members[-1], values, locate, cure)
        return np.where(np.isnan(values), values, snapped)
