"""Proportionality where a few items may wait. This game goes beyond the paper.

A flat round is the item that arrives, and then 1, or 0 where the data has ended. Action slot·n + i gives the item in
that slot to agent i. The game's own state is the storeroom: its items [slots, agents], then for each slot whether it is
filled, then how long each item has waited, and last the two numbers that are named below.
"""

import functools
from typing import ClassVar

import numpy as np
from typing_extensions import override

from fairgym.games.base import Blocks, Game, Parameter
from fairgym.games.dynamics import Dynamics, ratio
from fairgym.games.fields import declare
from fairgym.games.layout import clip
from fairgym.jit import record
from fairgym.support import Array, limits
from fairgym.support.checks import whole_number

FREE_SLOT, LONGEST_WAIT = -2, -1  # the free slot counts back from the last, which is the one that is free at the start
FIELDS = declare(storeroom=lambda game: game.n_actions + 2 * (game.waiting + 1) + 2)


class DeferredDynamics(Dynamics):
    """`values` are the storeroom's items, except in `arrive` and `to_valid_round`."""

    @override
    def lead(self) -> int:
        return self.n_actions // self.n_agents - 1

    @override
    def arrive(self, own: Array, values: Array, slot: int) -> None:
        place = self.lead() - int(own[len(own) + FREE_SLOT]) if slot < 0 else slot
        for i in range(self.n_agents):
            own[place * self.n_agents + i] = values[i]
        own[self.n_actions + place] = values[self.n_agents]

    @override
    def shown(self, own: Array, values: Array) -> Array:
        return own

    @override
    def apply(self, gaps: Array, scale: Array, own: Array, values: Array, action: int) -> None:
        settled, waits = action // self.n_agents, self.n_actions + self.lead() + 1
        self.move_proportional_gaps(gaps, values, action)
        for i in range(self.n_agents):
            scale[i] = max(scale[i], self.best_worth(values, i))
        for slot in range(self.lead() + 1):
            own[waits + slot] = 0.0 if slot == settled else own[waits + slot] + own[self.n_actions + slot]
            own[len(own) + LONGEST_WAIT] = max(own[len(own) + LONGEST_WAIT], own[waits + slot])
        own[len(own) + FREE_SLOT] = self.lead() - settled

    @override
    def observe(
        self, out: Array, gaps: Array, scale: Array, own: Array, values: Array, gamma: float, leaving: Array
    ) -> None:
        n, at = self.n_agents, self.at
        for i in range(n):
            out[at.deficits + i] = ratio(gaps[i], n * scale[i])
            out[at.gaps + i], out[at.scale + i] = clip(gaps[i] / n), clip(scale[i])
            carried, size = gamma * gaps[i] - leaving[i], n * max(scale[i], self.best_worth(values, i))
            for cell in range(i, self.n_actions, n):
                out[at.values + cell] = clip(values[cell])
                out[at.if_received + cell] = ratio(carried + (self.claim(i) - n) * values[cell], size)
                out[at.if_missed + cell] = ratio(carried + self.claim(i) * values[cell], size)
        for slot in range(self.lead() + 1):
            out[at.waits + slot] = own[self.n_actions + self.lead() + 1 + slot]

    @override
    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        """The base is each agent's best case, so a large deficit that no action mends cancels out."""
        n = self.n_agents
        for i in range(n):
            base[i] = np.inf
            for action in range(self.n_actions):
                block = self.at.if_received if action % n == i else self.at.if_missed
                after[action, i] = observation[block + action - action % n + i]
                base[i] = min(base[i], after[action, i])

    @override
    def move_proportional_gaps(self, gaps: Array, values: Array, action: int) -> None:
        n, recipient = self.n_agents, action % self.n_agents
        for i in range(n):
            gaps[i] += (self.claim(i) - n * (i == recipient)) * values[action - recipient + i]

    @override
    def action_taken(self, values: Array, action: int) -> int:
        """An empty slot stands for the next filled one, so that no item can be left unsettled."""
        for step in range(self.lead() + 1):
            other = (action + step * self.n_agents) % self.n_actions
            if values[self.n_actions + other // self.n_agents] > 0:
                return other
        return action

    @override
    def is_offered(self, own: Array, values: Array, action: int) -> bool:
        """Once every slot is empty, all actions are on offer, since a mask must allow one."""
        return self.action_taken(own, action) == action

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
    def best_worth(self, values: Array, agent: int) -> float:
        best = 0.0
        for cell in range(agent, self.n_actions, self.n_agents):
            best = max(best, values[cell])
        return best

    @override
    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        values[self.n_agents] = 1.0


record(DeferredDynamics)


class Deferred(Game):
    """Shares of the items, where a few may wait.

    Each gap is measured in the largest item that has arrived, the waiting ones included.
    """

    parameters: ClassVar = {"waiting": Parameter(int, "How many items may wait; by default one fewer than agents.")}
    fields, info_fields = FIELDS, (("longest_wait", LONGEST_WAIT),)
    items, row_kind = False, "slot"
    defers = masks_actions = locally_balanced = True
    masked_action = "the next filled slot is settled in its place"

    def __init__(self, n_agents: int, waiting: int | None = None) -> None:
        super().__init__(n_agents)
        self.waiting = n_agents - 1 if waiting is None else whole_number("waiting", waiting, 0)
        self.n_actions = (self.waiting + 1) * n_agents
        if self.n_actions * n_agents > limits.NEXT_DEFICITS:
            raise ValueError(
                f"{n_agents:,} agents and {self.waiting:,} waiting items give {self.n_actions:,} actions, which are "
                "too many to weigh for every agent. Use fewer agents, or let fewer items wait."
            )
        self.dynamics = self.make_dynamics(DeferredDynamics, unit=n_agents, flags=1)

    @property
    @override
    def fastest_rise(self) -> float:
        return float(self.fair_shares.max())

    @override
    def blocks(self) -> Blocks:
        each, table = (self.n_agents,), (self.waiting + 1, self.n_agents)
        shapes = {"deficits": each, "values": table, "gaps": each, "scale": each}
        return shapes | {"if_received": table, "if_missed": table, "waits": table[:1]}

    @functools.cached_property
    @override
    def touched(self) -> Array:
        return np.tile(np.arange(self.n_agents), (self.n_actions, 1))

    @override
    def action_names(self, agents: list[str]) -> list[str]:
        return [f"slot {slot} to {agent}" for slot in range(self.waiting + 1) for agent in agents]

    @override
    def row_names(self, actions: list[str]) -> list[str]:
        return [f"slot {slot}" for slot in range(self.waiting + 1)]

    @override
    def flatten(self, values: Array, on_offer: Array | None = None) -> Array:
        return np.hstack([self._cells(values), np.ones((len(values), 1))])

    @override
    def no_round(self) -> Array:
        return np.zeros((1, self.dynamics.width))

    @override
    def shown_rounds(self, own: Array, flat: Array) -> Array:
        return own[..., : self.n_actions].reshape(*own.shape[:-1], -1, self.n_agents).copy()
