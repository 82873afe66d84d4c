"""Proportionality over chores: the gap is c_i(P_i) − w_i·c_i(G). This game goes beyond the paper."""

from typing_extensions import override

from fairgym.games.dynamics import Dynamics
from fairgym.games.proportional import Proportional, ProportionalDynamics
from fairgym.jit import each, pick
from fairgym.support import Array


class ChoresDynamics(ProportionalDynamics):
    """`values` holds costs, and what an action delivers is minus a cost."""

    @override
    def moved(self, due: float, gap: float, scale: float, value: float, receives: float) -> tuple[float, float]:
        """Her scale is the largest chore that she holds."""
        return gap + (self.n_agents * receives - due) * value, max(scale, receives * value)

    @override
    def move_proportional_gaps(self, gaps: Array, values: Array, action: int) -> None:
        for i in each(self.n_agents):
            gaps[i] += pick(i == action, self.n_agents * values[i], 0.0) - self.due(values, i) * values[i]

    @override
    def worth(self, values: Array, action: int, agent: int) -> float:
        return 0.0 - values[agent] if action == agent else 0.0

    @override
    def delivered(self, values: Array, action: int) -> float:
        return 0.0 - values[action]


class Chores(Proportional):
    """Each agent bears her share of unwanted work.

    Each gap is measured in the largest chore that its agent holds.
    """

    kind: type[Dynamics] = ChoresDynamics
    costs, has_barrier, has_hindsight = True, False, False
