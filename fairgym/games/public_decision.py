"""Proportionality over public decisions: the gap is Σ best_i/n − utility_i.

A flat round is the table [outcomes, agents], and then a flag for each outcome: whether it is on offer.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics, GameState, ratio, spread_over_outcomes
from fairgym.games.layout import clip
from fairgym.games.rounds import Rounds
from fairgym.games.spec import Proof, Spec
from fairgym.jit import record
from fairgym.support import Array, limits
from fairgym.support.checks import whole_number
from fairgym.support.parts import Argument


class PublicDynamics(Dynamics):
    """An agent's scale is the most that any round offered her."""

    def best(self, s: GameState, agent: int) -> float:
        return self.best_worth(s.values, agent)

    def owed(self, s: GameState, agent: int) -> float:
        """What the waiting round owes her, times n."""
        return self.due(s, agent) * self.best(s, agent)

    @override
    def apply(self, s: GameState, action: int) -> bool:
        for i in range(self.n_agents):
            s.gaps[i] += self.owed(s, i) - self.n_agents * self.worth(s.values, action, i)
            s.scale[i] = max(s.scale[i], self.best(s, i))
        return True

    @override
    def observe(self, s: GameState, out: Array) -> None:
        self.observe_gaps(s, out)

    def observe_gaps(self, s: GameState, out: Array) -> None:
        """A subclass calls this, since a kernel has no `super`."""
        n, at = self.n_agents, self.at
        for i in range(n):
            out[at.deficits + i] = ratio(s.gaps[i], n * s.scale[i])
            out[at.gaps + i] = clip(s.gaps[i] / n)
            out[at.scale + i] = clip(s.scale[i])
            carried, owed = s.gamma * s.gaps[i] - s.leaving[i], self.owed(s, i)
            new_scale = n * max(s.scale[i], self.best(s, i))
            for outcome in range(self.n_actions):
                value = s.values[outcome * n + i]
                out[at.values + outcome * n + i] = clip(value)
                out[at.if_chosen + outcome * n + i] = ratio(carried + (owed - n * value), new_scale)

    def shift(self, observation: Array, action: int, agent: int) -> float:
        """For the barrier: how far an action takes her deficit from the base, worked out from the values."""
        n, values = self.n_agents, observation[self.at.values :]
        best = self.best_worth(values, agent)
        return (best - values[action * n + agent]) / max(best, observation[self.at.scale + agent])

    @override
    def move_proportional_gaps(self, s: GameState, gaps: Array, action: int) -> None:
        for i in range(self.n_agents):
            gaps[i] += self.owed(s, i) - self.n_agents * self.worth(s.values, action, i)

    @override
    def is_offered(self, s: GameState, action: int) -> bool:
        return s.round[self.n_actions * self.n_agents + action] > 0

    @override
    def action_taken(self, s: GameState, action: int) -> int:
        return action

    @override
    def worth(self, values: Array, action: int, agent: int) -> float:
        return values[action * self.n_agents + agent]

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


class PublicRounds(Rounds):
    @override
    def _whole(self, values: Array) -> Array:
        """An item becomes a table as in `spread_over_outcomes`. NaN stays NaN for every outcome."""
        k, n = self._spec.round_shape
        if values.shape[1:] == (n,):
            items, values = values, 0.0 * values[:, None].repeat(k, axis=1)
            values[:, np.arange(n) % k, np.arange(n)] = items
        return super()._whole(values)


@dataclass(frozen=True, eq=False, kw_only=True)
class PublicDecision(Game):
    """One outcome is chosen for all, and each is owed a share."""

    dynamics_type = PublicDynamics
    arguments = (
        Argument(
            "n_outcomes", int, "The outcomes in a round.  [default: the game's, or the data's]", heading="{} outcomes"
        ),
    )

    n_outcomes: int | None = None

    @override
    def describe(self) -> Spec:
        n = self.n_agents
        k = n if self.n_outcomes is None else whole_number("n_outcomes", self.n_outcomes, 1, limits.OUTCOMES)
        return Spec(
            n_actions=k,
            n_requirements=n,
            round_shape=(k, n),
            blocks={"deficits": (n,), "values": (k, n), "gaps": (n,), "scale": (n,), "if_chosen": (k, n)},
            unit=n,
            flags=k,
            proved=Proof.BALANCE | Proof.BARRIER | Proof.HINDSIGHT,
            fastest_rise=float(self.fair_shares.max()),
            items=False,
            masked_action="such an outcome is worth 0",
            rounds_type=PublicRounds,
        )

    @override
    def own_arguments(self) -> dict[str, Any]:
        return {"n_outcomes": self.n_actions}

    @classmethod
    @override
    def defaults_for(cls, data_shape: tuple[int, ...]) -> dict[str, Any]:
        return {"n_outcomes": data_shape[1]} if len(data_shape) == 3 else {}

    @override
    def reference_actions(self, values: Array) -> Array:
        table, on_offer = np.split(values, [self.n_actions * self.n_agents, self.n_actions * (self.n_agents + 1)])[:2]
        return np.where(on_offer[:, None] > 0, table.reshape(self.round_shape), -1).argmax(axis=0)
