"""How the compiled loop plays a user's game: Python has worked out each action's result, and the loop looks it up."""

from fairgym.games.base import Arithmetic, ratio
from fairgym.games.layout import clip
from fairgym.support import Array


class TabledArithmetic(Arithmetic):
    """After a round's `width` values come, for each action, the next gaps, the next scale and the utilities."""

    def settle(self, gaps: Array, scale: Array, values: Array, action: int) -> None:
        row = self.width + action * (2 * self.size + self.n_agents)
        for q in range(self.size):
            gaps[q], scale[q] = values[row + q], values[row + self.size + q]

    def observe(self, out: Array, gaps: Array, scale: Array, values: Array, gamma: float, leaving: Array) -> None:
        size, width = self.size, self.width
        for k in range(width):
            out[size + k] = clip(values[k])
        for q in range(size):
            out[q] = ratio(gaps[q], scale[q])
            out[size + width + q], out[2 * size + width + q] = clip(gaps[q]), clip(scale[q])
            for action in range(self.n_actions):
                row = width + action * (2 * size + self.n_agents)
                out[(3 + action) * size + width + q] = ratio(values[row + q], values[row + size + q])

    def move_shares(self, shares: Array, values: Array, action: int) -> None:
        for i in range(self.n_agents):
            best = self.worth(values, 0, i)
            for other in range(self.n_actions):
                best = max(best, self.worth(values, other, i))
            shares[i] += best - self.n_agents * self.worth(values, action, i)

    def worth(self, values: Array, action: int, agent: int) -> float:
        return values[self.width + action * (2 * self.size + self.n_agents) + 2 * self.size + agent]

    def delivered(self, values: Array, action: int) -> float:
        total = 0.0
        for i in range(self.n_agents):
            total += self.worth(values, action, i)
        return total

    def admit(self, values: Array, whole_table: bool) -> None:
        n = self.n_agents
        for i in range(n if self.width > n and not whole_table else 0):
            value = values[i]
            for action in range(self.n_actions):
                values[action * n + i] = value if action == i % self.n_actions else 0.0
