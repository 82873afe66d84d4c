"""Public decisions in which each agent is owed what a random dictator would give her. This goes beyond the paper.

The dictator is drawn by entitlement, among those who value some outcome, and picks evenly among her favourites. With π
that lottery, the gap is Σ π·v_i − utility_i.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.games.dynamics import GameState
from fairgym.games.public_decision import PublicDecision, PublicDynamics
from fairgym.games.spec import LOTTERY_SPREAD, Proof, Spec
from fairgym.jit import pick
from fairgym.support import Array

_RULES = (
    *("random-dictator", "approval"),
    *("perpetual-pav", "perpetual-consensus", "perpetual-phragmen", "perpetual-quota"),
)


class VotingDynamics(PublicDynamics):
    @override
    def begin_round(self, s: GameState) -> None:
        n, k, own = self.n_agents, self.n_actions, self.own
        lottery, bests, owed = s.own[own.lottery :], s.own[own.best :], s.own[own.owed :]
        voices, total = owed, 0.0  # until `owed` is known, it holds what each agent gives each of her favourites
        for i in range(n):
            bests[i] = voices[i] = 0.0
        for outcome in range(k):
            values = s.values[outcome * n :]
            for i in range(n):
                bests[i] = max(bests[i], values[i])
        for outcome in range(k):
            values = s.values[outcome * n :]
            for i in range(n):
                voices[i] += values[i] == bests[i]
        for i in range(n):
            voice = self.due(s, i) * (bests[i] > 0)
            voices[i], total = voice / voices[i], total + voice
        for outcome in range(k):
            values, support = s.values[outcome * n :], 0.0
            for i in range(n):
                support += pick(values[i] == bests[i], voices[i], 0.0)
            lottery[outcome] = support * (n / total) if total else 0.0
        for i in range(n):
            owed[i] = 0.0
        for outcome in range(k):
            values, chance = s.values[outcome * n :], lottery[outcome]
            for i in range(n):
                owed[i] += chance * values[i]

    @override
    def best(self, s: GameState, agent: int) -> float:
        return s.own[self.own.best + agent]

    @override
    def owed(self, s: GameState, agent: int) -> float:
        return s.own[self.own.owed + agent]

    @override
    def spread(self, s: GameState) -> float:
        return LOTTERY_SPREAD

    @override
    def observe(self, s: GameState, out: Array) -> None:
        self.observe_gaps(s, out)
        for outcome in range(self.n_actions):
            out[self.at.lottery + outcome] = s.own[self.own.lottery + outcome] / self.n_agents


@dataclass(frozen=True, eq=False, kw_only=True)
class ProportionalVoting(PublicDecision):
    """Votes in which a bloc of a third is owed a third."""

    dynamics_type = VotingDynamics

    n_outcomes: int | None = 5

    @override
    def describe(self) -> Spec:
        spec, n = super().describe(), self.n_agents
        return spec._replace(
            blocks={**spec.blocks, "lottery": (spec.n_actions,)},
            state={"lottery": (spec.n_actions,), "best": (n,), "owed": (n,)},  # the first and last are times n
            proved=Proof.BALANCE | Proof.HINDSIGHT,
            fastest_rise=1.0,
        )

    @classmethod
    @override
    def defaults_for(cls, data_shape: tuple[int, ...]) -> dict[str, Any]:
        """Each agent's value for an item gets an outcome of its own."""
        return {"n_outcomes": data_shape[1]} if data_shape else {}

    @classmethod
    @override
    def preset(cls, n_agents: int, with_data: bool) -> dict[str, Any]:
        compared = {"generators": ("spatial", "blocs"), "rules": _RULES}
        return {"n_agents": 20, "adversary": "spatial", **compared}

    @override
    def fair_lotteries(self, values: Array) -> Array:
        bests = values.max(axis=1, keepdims=True)
        favourites = (values == bests) & (bests > 0)
        support = (favourites * self.claims / favourites.sum(axis=1, keepdims=True).clip(1)).sum(axis=2)
        return support / np.maximum(support.sum(axis=1, keepdims=True), 1e-300)
