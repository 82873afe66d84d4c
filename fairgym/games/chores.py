"""Proportionality over chores: the gap is c_i(P_i) − w_i·c_i(G). This game goes beyond the paper."""

from typing_extensions import override

from fairgym.games.dynamics import GameState
from fairgym.games.proportional import Proportional, ProportionalDynamics
from fairgym.games.spec import Proof, Spec
from fairgym.jit import each, pick
from fairgym.support import Array


class ChoresDynamics(ProportionalDynamics):
    """`values` holds costs, and what an action delivers is minus a cost."""

    @override
    def moved(self, due: float, gap: float, scale: float, value: float, receives: float) -> tuple[float, float]:
        """Her scale is the largest chore that she holds."""
        return gap + (self.n_agents * receives - due) * value, max(scale, receives * value)

    @override
    def move_proportional_gaps(self, s: GameState, gaps: Array, action: int) -> None:
        for i in each(self.n_agents):
            gaps[i] += pick(i == action, self.n_agents * s.values[i], 0.0) - self.due(s, i) * s.values[i]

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

    dynamics_type = ChoresDynamics

    @override
    def describe(self) -> Spec:
        rise = float(1 - self.fair_shares.min())
        free = "such a pair would be a free chore, which goes to whoever is not listed"
        return super().describe()._replace(costs=True, proved=Proof.BALANCE, fastest_rise=rise, unlisted_pair=free)
