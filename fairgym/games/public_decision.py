"""Proportionality over public decisions: the gap is Σ best_i/n − utility_i.

A flat round is its table [outcomes, agents], and then 1 for each outcome that is on offer.
"""

import functools
from typing import Any, ClassVar

import numpy as np
from typing_extensions import override

from fairgym.games.base import Blocks, Game, Parameter, presence_in
from fairgym.games.dynamics import Dynamics, ratio, spread_over_outcomes
from fairgym.games.layout import clip
from fairgym.jit import compilable, record
from fairgym.support import Array, limits
from fairgym.support.checks import whole_number


@compilable
def _moved(game: Dynamics, due: float, gap: float, scale: float, best: float, worth: float) -> tuple[float, float]:
    """One agent's gap, times n, and her scale: the most that any round offered her."""
    return gap + (due * best - game.n_agents * worth), max(scale, best)


class PublicDynamics(Dynamics):
    @override
    def apply(self, gaps: Array, scale: Array, own: Array, values: Array, action: int) -> None:
        for i in range(self.n_agents):
            best, worth = self.best_worth(values, i), self.worth(values, action, i)
            gaps[i], scale[i] = _moved(self, self.due(values, i), gaps[i], scale[i], best, worth)

    @override
    def observe(
        self, out: Array, gaps: Array, scale: Array, own: Array, values: Array, gamma: float, leaving: Array
    ) -> None:
        n, at = self.n_agents, self.at
        for i in range(n):
            out[at.deficits + i] = ratio(gaps[i], n * scale[i])
            out[at.gaps + i] = clip(gaps[i] / n)
            out[at.scale + i] = clip(scale[i])
            carried, best = gamma * gaps[i] - leaving[i], self.best_worth(values, i)
            for outcome in range(self.n_actions):
                gap, new_scale = _moved(self, self.due(values, i), carried, scale[i], best, values[outcome * n + i])
                out[at.values + outcome * n + i] = clip(values[outcome * n + i])
                out[at.if_chosen + outcome * n + i] = ratio(gap, n * new_scale)

    @override
    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        read_table(observation, self.at.if_chosen, base, after)

    def shift(self, observation: Array, action: int, agent: int) -> float:
        """For the barrier: how far an action takes her deficit from the base, worked out from the values."""
        n, values = self.n_agents, observation[self.at.values :]
        best = self.best_worth(values, agent)
        return (best - values[action * n + agent]) / max(best, observation[self.at.scale + agent])

    @override
    def move_proportional_gaps(self, gaps: Array, values: Array, action: int) -> None:
        for i in range(self.n_agents):
            gaps[i] += self.due(values, i) * self.best_worth(values, i) - self.n_agents * self.worth(values, action, i)

    @override
    def is_offered(self, own: Array, values: Array, action: int) -> bool:
        return values[self.n_actions * self.n_agents + action] > 0

    @override
    def action_taken(self, values: Array, action: int) -> int:
        return action

    @override
    def worth(self, values: Array, action: int, agent: int) -> float:
        return values[action * self.n_agents + agent]

    @override
    def best_worth(self, values: Array, agent: int) -> float:
        best = 0.0
        for outcome in range(self.n_actions):
            best = max(best, values[outcome * self.n_agents + agent])
        return best

    @override
    def delivered(self, values: Array, action: int) -> float:
        total = 0.0
        for i in range(self.n_agents):
            total += values[action * self.n_agents + i]
        return total

    @override
    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        if not whole_table:
            spread_over_outcomes(self, values)
        for outcome in range(self.n_actions):
            values[self.n_actions * self.n_agents + outcome] = 1.0


record(PublicDynamics)


@compilable
def read_table(observation: Array, start: int, base: Array, after: Array) -> None:
    """Read a whole table of next deficits.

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
    items = False
    masks_actions = locally_balanced = has_barrier = has_hindsight = True

    def __init__(self, n_agents: int, n_outcomes: int | None = None) -> None:
        super().__init__(n_agents)
        if n_outcomes is not None:
            self.n_actions = whole_number("n_outcomes", n_outcomes, 1, limits.OUTCOMES)
        self.round_shape = (self.n_actions, n_agents)
        self.dynamics = self.make_dynamics(PublicDynamics, unit=n_agents, flags=self.n_actions)

    @classmethod
    @override
    def defaults_for(cls, data_shape: tuple[int, ...]) -> dict[str, Any]:
        return {"n_outcomes": data_shape[1]} if len(data_shape) == 3 else {}

    @property
    @override
    def fastest_rise(self) -> float:
        return 1.0 if self.absences else float(self.fair_shares.max())

    @override
    def blocks(self) -> Blocks:
        k, n = self.round_shape
        return {"deficits": (n,), "values": (k, n), "gaps": (n,), "scale": (n,), "if_chosen": (k, n)}

    @functools.cached_property
    @override
    def touched(self) -> Array:
        return np.tile(np.arange(self.n_agents), (self.n_actions, 1))

    @override
    def reference_actions(self, values: Array) -> Array:
        table, on_offer = np.split(values, [self.n_actions * self.n_agents, self.n_actions * (self.n_agents + 1)])[:2]
        return np.where(on_offer[:, None] > 0, table.reshape(self.round_shape), -1).argmax(axis=0)

    @override
    def flatten(self, values: Array, on_offer: Array | None = None) -> Array:
        """An agent is absent only if she has no value for any outcome on offer."""
        k, n = self.round_shape
        if values.shape[1:] == (n,):
            items, values = values, 0.0 * values[:, None].repeat(k, axis=1)  # which keeps an absent agent's NaN
            values[:, np.arange(n) % k, np.arange(n)] = items
        flags = np.ones((len(values), k)) if on_offer is None else on_offer
        flat = np.hstack([self._cells(values), flags])
        if not self.absences:
            return flat
        return self._with_shares(flat, presence_in(values, flags > 0))
