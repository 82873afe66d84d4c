"""Proportionality over chores: the gap is c_i(P_i) − w_i·c_i(G). This game goes beyond the paper."""

from fairgym.games.base import Arithmetic
from fairgym.games.proportional import Proportional, ProportionalArithmetic
from fairgym.support import Array
from fairgym.support.lanes import each, pick


class ChoresArithmetic(ProportionalArithmetic):
    """`values` holds costs, and what an action delivers is minus a cost."""

    def moved(self, agent: int, gap: float, scale: float, value: float, receives: float) -> tuple[float, float]:
        """Her scale is the largest chore that she holds."""
        return gap + (self.n_agents * receives - self.claim(agent)) * value, max(scale, receives * value)

    def move_shares(self, shares: Array, values: Array, action: int) -> None:
        for i in each(self.n_agents):
            shares[i] += pick(i == action, self.n_agents * values[i], 0.0) - self.claim(i) * values[i]

    def worst_rise(self, agent: int) -> float:
        return self.n_agents - self.claim(agent)

    def owed(self, observation: Array, requirement: int) -> float:
        return -observation[2 * self.n_agents + requirement]

    def worth(self, values: Array, action: int, agent: int) -> float:
        return 0.0 - values[agent] if action == agent else 0.0

    def delivered(self, values: Array, action: int) -> float:
        return 0.0 - values[action]


class Chores(Proportional):
    """Each agent bears her share of unwanted work.

    Each gap is measured in the largest chore that its agent holds.
    """

    kind: type[Arithmetic] = ChoresArithmetic
    costs, has_barrier = True, False

    def welfares(self, values: Array) -> Array:
        return 0.0 - super().welfares(values)
