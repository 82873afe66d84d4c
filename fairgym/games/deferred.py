"""Proportionality where a few items may wait. This game goes beyond the paper.

A flat round is the item that arrives, and then 1, or 0 where the data has ended. Action slot·n + i gives the item in
that slot to agent i.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics, GameState, ratio, take_best_cases
from fairgym.games.layout import clip
from fairgym.games.rounds import Rounds
from fairgym.games.spec import Proof, Spec
from fairgym.support import Array, limits
from fairgym.support.checks import whole_number
from fairgym.support.parts import Argument


class DeferredDynamics(Dynamics):
    @override
    def stock(self, own: Array, values: Array, slot: int) -> None:
        for i in range(self.n_agents):
            own[self.own.values + slot * self.n_agents + i] = values[i]
        own[self.own.filled + slot] = values[self.n_agents]

    @override
    def begin_round(self, s: GameState) -> None:
        self.stock(s.own, s.round, self.lead - int(s.own[self.own.free_slot]))
        s.own[self.own.n_filled] = 0.0
        for slot in range(self.lead + 1):
            s.own[self.own.n_filled] += s.own[self.own.filled + slot]

    @override
    def apply(self, s: GameState, action: int) -> bool:
        own, fields, settled = s.own, self.own, action // self.n_agents
        self.move_proportional_gaps(s, s.gaps, action)
        for i in range(self.n_agents):
            s.scale[i] = max(s.scale[i], self.best_worth(s.values, i))
        for slot in range(self.lead + 1):
            own[fields.waits + slot] = 0.0 if slot == settled else own[fields.waits + slot] + own[fields.filled + slot]
            own[fields.longest_wait] = max(own[fields.longest_wait], own[fields.waits + slot])
        own[fields.free_slot] = self.lead - settled
        return True

    @override
    def observe(self, s: GameState, out: Array) -> None:
        n, at = self.n_agents, self.at
        for i in range(n):
            out[at.deficits + i] = ratio(s.gaps[i], n * s.scale[i])
            out[at.gaps + i] = clip(s.gaps[i] / n)
            out[at.scale + i] = clip(s.scale[i])
            carried = s.gamma * s.gaps[i] - s.leaving[i]
            size = n * max(s.scale[i], self.best_worth(s.values, i))
            for cell in range(i, self.n_actions, n):
                out[at.values + cell] = clip(s.values[cell])
                out[at.if_received + cell] = ratio(carried + (self.claim(i) - n) * s.values[cell], size)
                out[at.if_missed + cell] = ratio(carried + self.claim(i) * s.values[cell], size)
        for slot in range(self.lead + 1):
            out[at.waits + slot] = s.own[self.own.waits + slot]

    @override
    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        n = self.n_agents
        for action in range(self.n_actions):
            for i in range(n):
                block = self.at.if_received if action % n == i else self.at.if_missed
                after[action, i] = observation[block + action - action % n + i]
        take_best_cases(base, after)

    @override
    def move_proportional_gaps(self, s: GameState, gaps: Array, action: int) -> None:
        n, recipient = self.n_agents, action % self.n_agents
        for i in range(n):
            gaps[i] += (self.claim(i) - n * (i == recipient)) * s.values[action - recipient + i]

    @override
    def action_taken(self, s: GameState, action: int) -> int:
        """An empty slot stands for the next filled one, so that no item can be left unsettled."""
        for skipped in range(self.lead + 1):
            other = (action + skipped * self.n_agents) % self.n_actions
            if s.own[self.own.filled + other // self.n_agents] > 0:
                return other
        return action

    @override
    def is_offered(self, s: GameState, action: int) -> bool:
        """Once every slot is empty, all actions are on offer, since a mask must allow one."""
        return s.own[self.own.filled + action // self.n_agents] > 0 or s.own[self.own.n_filled] == 0

    @override
    def may_serve(self, action: int, agent: int) -> bool:
        return action % self.n_agents == agent

    @override
    def is_alternative(self, action: int, other: int) -> bool:
        return action // self.n_agents == other // self.n_agents

    @override
    def worth(self, values: Array, action: int, agent: int) -> float:
        return values[action] if self.may_serve(action, agent) else 0.0

    @override
    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        values[self.n_agents] = 1.0

    @override
    def recipient_of(self, action: Any) -> Any:
        return action % self.n_agents

    @override
    def at_stake(self, values: Array, action: int, agent: int) -> float:
        return values[action - action % self.n_agents + agent]


class DeferredRounds(Rounds):
    @override
    def check_settles_at_once(self, what: str) -> None:
        raise ValueError(
            f"{what} needs a game that settles each round as it comes, and Deferred is none. Use Proportional."
        )

    @override
    def actions_from(self, recipients: Array) -> Array:
        """Each item is settled when it is the oldest, and the next one takes its slot."""
        slots = np.arange(len(recipients)) % (self._spec.lead + 1)
        return slots * self._game.n_agents + recipients


@dataclass(frozen=True, eq=False, kw_only=True)
class Deferred(Game):
    """Shares of the items, where a few may wait.

    Each gap is measured in the largest item that has arrived, the waiting ones included.
    """

    dynamics_type = DeferredDynamics
    arguments = (
        Argument("waiting", int, "How many items may wait; by default one fewer than agents.", heading="{} waiting"),
    )

    waiting: int | None = None

    @override
    def describe(self) -> Spec:
        n = self.n_agents
        lead = n - 1 if self.waiting is None else whole_number("waiting", self.waiting, 0)
        if (n_actions := (lead + 1) * n) * n > limits.NEXT_DEFICITS:
            raise ValueError(
                f"{n:,} agents and {lead:,} waiting items give {n_actions:,} actions, which are "
                "too many to weigh for every agent. Use fewer agents, or let fewer items wait."
            )
        agents, slots, table = (n,), (lead + 1,), (lead + 1, n)
        blocks = {"deficits": agents, "values": table, "gaps": agents, "scale": agents}
        return Spec(
            n_actions=n_actions,
            n_requirements=n,
            round_shape=agents,
            blocks=blocks | {"if_received": table, "if_missed": table, "waits": slots},
            # The free slot counts back from the last, which is the one that is free at the start.
            state={
                "values": table,
                "filled": slots,
                "waits": slots,
                "free_slot": (),
                "longest_wait": (),
                "n_filled": (),
            },
            lead=lead,
            unit=n,
            flags=1,
            proved=Proof.BALANCE,
            fastest_rise=float(self.fair_shares.max()),
            items=False,
            defers=True,
            info=(("longest_wait", int),),
            takes_features=False,
            rounds_type=DeferredRounds,
            row_kind="slot",
            waiting_title="Waiting items",
            names_items=True,
            masked_action="the next filled slot is settled in its place",
        )

    @override
    def own_arguments(self) -> dict[str, Any]:
        return {"waiting": self.spec.lead}

    @override
    def rounds_shown(self, blocks: dict[str, Array]) -> Array:
        """The newest item has taken the slot that the last action freed."""
        n, last = self.n_agents, blocks["last_action"]
        slots = np.dstack([blocks["values"], blocks["on_offer"][:, ::n]]).astype(float)
        slots[:, -1] = slots[np.arange(len(slots)), np.where(last.any(axis=1), last.argmax(axis=1) // n, -1)]
        return slots

    @override
    def action_names(self, agents: list[str]) -> list[str]:
        return [f"slot {slot} to {agent}" for slot in range(self.spec.lead + 1) for agent in agents]
