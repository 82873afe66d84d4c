"""How the compiled loop plays a user's game: Python has worked out each action's result, and the loop looks it up."""

from typing_extensions import override

from fairgym.games.dynamics import Dynamics, GameState, ratio, spread_over_outcomes
from fairgym.games.layout import clip
from fairgym.support import Array


class TabledDynamics(Dynamics):
    """After a round's `width` values come, for each action, the next gaps, the next scale and the utilities."""

    @override
    def apply(self, s: GameState, action: int) -> bool:
        row = self.width + action * (2 * self.size + self.n_agents)
        for q in range(self.size):
            s.gaps[q], s.scale[q] = s.values[row + q], s.values[row + self.size + q]
        return True

    @override
    def observe(self, s: GameState, out: Array) -> None:
        gaps, scale, values = s.gaps, s.scale, s.values
        size, width, at = self.size, self.width, self.at
        for k in range(width):
            out[at.values + k] = clip(values[k])
        for q in range(size):
            out[at.deficits + q] = ratio(gaps[q], scale[q])
            out[at.gaps + q], out[at.scale + q] = clip(gaps[q]), clip(scale[q])
            for action in range(self.n_actions):
                row = width + action * (2 * size + self.n_agents)
                out[at.if_chosen + action * size + q] = ratio(values[row + q], values[row + size + q])

    @override
    def move_proportional_gaps(self, s: GameState, gaps: Array, action: int) -> None:
        values = s.values
        for i in range(self.n_agents):
            best = self.worth(values, 0, i)
            for other in range(self.n_actions):
                best = max(best, self.worth(values, other, i))
            gaps[i] += best - self.n_agents * self.worth(values, action, i)

    @override
    def worth(self, values: Array, action: int, agent: int) -> float:
        return values[self.width + action * (2 * self.size + self.n_agents) + 2 * self.size + agent]

    @override
    def delivered(self, values: Array, action: int) -> float:
        total = 0.0
        for i in range(self.n_agents):
            total += self.worth(values, action, i)
        return total

    @override
    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        if self.width > self.n_agents and not whole_table:
            spread_over_outcomes(self, values)
