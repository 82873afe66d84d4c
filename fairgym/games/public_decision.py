"""Proportionality over public decisions: the gap is Σ best_i/n − utility_i.

A flat round is its table [outcomes, agents], and then 1 for each outcome that is on offer.
"""

import functools
from typing import Any, ClassVar

import numpy as np

from fairgym.games.base import Arithmetic, Blocks, Game, Parameter, ratio
from fairgym.games.layout import clip
from fairgym.support import Array, limits
from fairgym.support.checks import whole_number
from fairgym.support.compiling import compilable


@compilable
def _moved(game: Arithmetic, agent: int, gap: float, scale: float, best: float, worth: float) -> tuple[float, float]:
    """One agent's gap, times n, and her scale: the most that any round offered her."""
    return gap + (game.claim(agent) * best - game.n_agents * worth), max(scale, best)


class PublicArithmetic(Arithmetic):
    def settle(self, gaps: Array, scale: Array, values: Array, action: int) -> None:
        for i in range(self.n_agents):
            best, worth = self.best_worth(values, i), self.worth(values, action, i)
            gaps[i], scale[i] = _moved(self, i, gaps[i], scale[i], best, worth)

    def observe(self, out: Array, gaps: Array, scale: Array, values: Array, gamma: float, leaving: Array) -> None:
        n, table = self.n_agents, self.n_actions * self.n_agents
        for i in range(n):
            out[i] = ratio(gaps[i], n * scale[i])
            out[n + table + i] = clip(gaps[i] / n)
            out[2 * n + table + i] = clip(scale[i])
            carried, best = gamma * gaps[i] - leaving[i], self.best_worth(values, i)
            for outcome in range(self.n_actions):
                gap, new_scale = _moved(self, i, carried, scale[i], best, values[outcome * n + i])
                out[n + outcome * n + i] = clip(values[outcome * n + i])
                out[3 * n + table + outcome * n + i] = ratio(gap, n * new_scale)
        for outcome in range(self.n_actions):
            out[3 * n + 2 * table + outcome] = values[table + outcome]

    def foresee(self, observation: Array, base: Array, after: Array) -> None:
        read_table(observation, (3 + self.n_actions) * self.n_agents, base, after)

    def shift(self, observation: Array, action: int, agent: int) -> float:
        n, values = self.n_agents, observation[self.values_at() :]
        best = self.best_worth(values, agent)
        return (best - values[action * n + agent]) / max(best, observation[(2 + self.n_actions) * n + agent])

    def move_shares(self, shares: Array, values: Array, action: int) -> None:
        for i in range(self.n_agents):
            shares[i] += self.claim(i) * self.best_worth(values, i) - self.n_agents * self.worth(values, action, i)

    def owed(self, observation: Array, requirement: int) -> float:
        return observation[(1 + self.n_actions) * self.n_agents + requirement]

    def relieve(self, observation: Array, requirement: int) -> int:
        return self.favourite(observation, requirement)

    def favourite(self, observation: Array, agent: int) -> int:
        choice, most = 0, -1.0
        for outcome in range(self.n_actions):
            worth = observation[(1 + outcome) * self.n_agents + agent]
            if worth > most and self.offered(observation, outcome):
                choice, most = outcome, worth
        return choice

    def offered(self, observation: Array, action: int) -> bool:
        return observation[(3 + 2 * self.n_actions) * self.n_agents + action] > 0

    def worth(self, values: Array, action: int, agent: int) -> float:
        return values[action * self.n_agents + agent]

    def best_worth(self, values: Array, agent: int) -> float:
        best = 0.0
        for outcome in range(self.n_actions):
            best = max(best, values[outcome * self.n_agents + agent])
        return best

    def delivered(self, values: Array, action: int) -> float:
        total = 0.0
        for i in range(self.n_agents):
            total += values[action * self.n_agents + i]
        return total

    def admit(self, values: Array, whole_table: bool) -> None:
        n, k = self.n_agents, self.n_actions
        if not whole_table:
            for i in range(n):
                value = values[i]
                for outcome in range(k):
                    values[outcome * n + i] = value if outcome == i % k else 0.0
        for outcome in range(k):
            values[k * n + outcome] = 1.0


@compilable
def read_table(observation: Array, start: int, base: Array, after: Array) -> None:
    """Foresee from a whole table of next deficits.

    The base is each requirement's best case, so a large deficit that no action mends cancels out.
    """
    for q in range(len(base)):
        base[q] = np.inf
        for action in range(len(after)):
            after[action, q] = observation[start + action * len(base) + q]
            base[q] = min(base[q], after[action, q])


class PublicDecision(Game):
    """One outcome is chosen for all, and each is owed a share."""

    parameters: ClassVar = {"n_outcomes": Parameter(int, "The outcomes in a round; by default as many as agents.")}
    items, has_barrier = False, True

    def __init__(self, n_agents: int, n_outcomes: int | None = None) -> None:
        super().__init__(n_agents)
        if n_outcomes is not None:
            self.n_actions = whole_number("n_outcomes", n_outcomes, 1, limits.OUTCOMES)
        self.round_shape = (self.n_actions, n_agents)
        self.arithmetic = self.make_arithmetic(PublicArithmetic, unit=n_agents)

    @classmethod
    def defaults_for(cls, data_shape: tuple[int, ...]) -> dict[str, Any]:
        return {"n_outcomes": data_shape[1]} if len(data_shape) == 3 else {}

    def blocks(self) -> Blocks:
        k, n = self.round_shape
        return {"deficits": (n,), "values": (k, n), "gaps": (n,), "scale": (n,), "if_chosen": (k, n), "on_offer": (k,)}

    @functools.cached_property
    def touched(self) -> Array:
        return np.tile(np.arange(self.n_agents), (self.n_actions, 1))

    def welfares(self, values: Array) -> Array:
        # cumsum adds in the order of `delivered`, so the two agree to the last bit.
        return values[:, : self.n_actions * self.n_agents].reshape(-1, *self.round_shape).cumsum(axis=2)[..., -1]

    def reference_actions(self, values: Array) -> Array:
        table, on_offer = np.split(values, [self.n_actions * self.n_agents])
        return np.where(on_offer[:, None] > 0, table.reshape(self.round_shape), -1).argmax(axis=0)

    def flatten(self, values: Array, on_offer: Array | None = None) -> Array:
        k, n = self.round_shape
        if values.shape[1:] == (n,):
            items, values = values, np.zeros((len(values), k, n))
            values[:, np.arange(n) % k, np.arange(n)] = items
        flags = np.ones((len(values), k)) if on_offer is None else on_offer
        return np.hstack([super().flatten(values), flags])
