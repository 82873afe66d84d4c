"""Classical EFc over a known set of values: envy in the count of items worth at least each threshold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.games.dynamics import Dynamics, GameState
from fairgym.games.envy_free import PairGame
from fairgym.games.layout import clip
from fairgym.games.rounds import refuse_bad_values
from fairgym.games.spec import Spec
from fairgym.jit import compilable, each, pick, top
from fairgym.support import Array, limits
from fairgym.support.checks import whole_number
from fairgym.support.parts import Argument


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
    def apply(self, s: GameState, action: int) -> bool:
        n, gaps, values = self.n_agents, s.gaps, s.values
        n_thresholds, received = self.n_constants, _nearest(self, values[action])
        for other in range(n):
            if not self.is_present(s.round, other):
                continue
            reached = _nearest(self, values[other])
            for threshold in each(n_thresholds):  # the recipient's pair with herself falls and rises alike
                gaps[(action * n + other) * n_thresholds + threshold] += pick(threshold > received, 0.0, -1.0)
                gaps[(other * n + action) * n_thresholds + threshold] += pick(threshold > reached, 0.0, 1.0)
        return True

    @override
    def largest_deficit(self, s: GameState) -> float:
        largest = 0.0
        for q in each(self.size):
            largest = max(largest, top(s.gaps[q]))
        return largest

    @override
    def observe(self, s: GameState, out: Array) -> None:
        for q in each(self.size):
            out[self.at.deficits + q] = s.gaps[q]
        for i in range(self.n_agents):
            out[self.at.values + i] = clip(s.values[i])
            out[self.at.level + i] = _nearest(self, s.values[i]) if self.is_present(s.round, i) else -1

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


@dataclass(frozen=True, eq=False, kw_only=True)
class ClassicEnvyFree(PairGame):
    """Envy in whole items, for a known set of values.

    With full memory, no deficit above c implies classical EF⌈c⌉.
    """

    dynamics_type = ClassicDynamics
    arguments = (Argument("value_set", float, "The values that items can have.", listed=True, heading="values {}"),)

    value_set: Any = (0, 0.25, 0.5, 0.75, 1)

    @override
    def describe(self) -> Spec:
        try:
            whole_number("The size of value_set", len(self.value_set), 1, limits.VALUE_SET)
            members = np.unique([float(value) for value in self.value_set])
        except TypeError:
            raise ValueError(f"value_set must be a list of numbers, not {self.value_set!r}.") from None
        refuse_bad_values(members, lambda _: "A member of value_set", takes_blanks=False)
        n = self.n_agents
        spec = self._pair_spec({"deficits": (n, n, len(members)), "values": (n,), "level": (n,)})
        return spec._replace(first_scale=1.0, value_set=members, constants=members, takes_entitlements=False)

    @override
    def own_arguments(self) -> dict[str, Any]:
        return {"value_set": self.spec.value_set}

    @override
    def requirement_names(self, agents: list[str]) -> list[str]:
        return [f"{pair} ≥ {value:g}" for pair in super().requirement_names(agents) for value in self.spec.value_set]
