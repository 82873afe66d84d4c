"""A policy that keeps its own memory, while the environment judges by another. This goes beyond the paper."""

from collections.abc import Callable
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings, Shadow, under_memory
from fairgym.support import Array
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.policy import Policy, generator_in


class RememberingPolicy(Policy):
    """Shows `policy` what a game with this `memory` would show, on the same rounds and actions.

    Its state is that game's, or if `policy` has one too, the pair of both.
    """

    rebuilt = (*Policy.rebuilt, "policy", "coins", "catches_up", "_checked", "_shadow", "_fresh", "_shared")

    def __init__(self, name: str, settings: Settings, policy: Any, memory: Any) -> None:
        super().__init__(name, settings)
        own = Settings(**under_memory(settings, memory))
        self.policy, self._checked, self._shadow = policy, CheckedPolicy(policy, own), Shadow(own)
        self._fresh, self.heeds_masks = self._shadow.packed(), self._checked.takes_masks
        self.options, self.state_size = {"policy": policy, "memory": memory}, self._fresh.size
        self.deterministic = getattr(policy, "deterministic", None)
        self.step_cost = 2 + getattr(policy, "step_cost", 1.0)
        if isinstance(policy, Policy):
            self.coins, self.catches_up = policy.coins, policy.catches_up
        names = [block.name for feature in self.game.features for block in feature.blocks]  # no memory changes these
        self._shared = [(own.layout.slices[name], self.layout.slices[name]) for name in names]

    @property
    @override
    def generator(self) -> np.random.Generator | None:
        return generator_in(self.policy)

    @override
    def seeded(self, seed: int | np.random.Generator) -> "RememberingPolicy":
        if self.generator is None:
            return self
        other = RememberingPolicy(self.name, self.settings, self.policy.seeded(seed), self.options["memory"])
        other.has_name = self.has_name
        return other

    @override
    def made_for(self, settings: Settings) -> "RememberingPolicy":
        other = RememberingPolicy(self.name, settings, **self.options)
        other.has_name = self.has_name
        return other

    def widened(self, state: Any, earlier: "RememberingPolicy") -> Any:
        """As in `Rule`. The newcomers were absent from the round that the state has yet to settle."""
        rows, inner = _parts_of(state)
        before, after = earlier._shadow.unpacked(rows).engine, self._shadow.unpacked(self._fresh.repeat(len(rows), 0))
        rounds = before.waiting_rounds()
        added = [(0, 0)] * (rounds.ndim - 1) + [(0, self.game.n_agents - earlier.game.n_agents)]
        after.engine.take_over(before)
        after.engine.offer(self.game.rounds.flatten(np.pad(rounds, added, constant_values=np.nan)))
        return after.packed() if inner is None else (after.packed(), self.policy.widened(inner, earlier.policy))

    def _own_view(self, batch: Array, rows: Any, episode_start: Any) -> tuple[Array, Shadow, Array]:
        """The observations under its own memory, the episodes that give them, and which of those have just begun."""
        rows, blocks = self._fresh_copy(batch, rows, episode_start), self.layout.split(batch)
        fresh = ~rows.any(axis=1)
        rows[fresh] = self._fresh
        shadow = self._shadow.unpacked(rows)
        if not fresh.all():
            shadow.take_step(blocks["last_action"].argmax(axis=1), ~fresh)
        seen = shadow.take_rounds(self.game.rounds_shown(blocks))
        for mine, theirs in self._shared:
            seen[:, mine] = batch[:, theirs]
        return seen, shadow, fresh

    @override
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        (batch, single), (rows, inner) = self.batch_of(observation), _parts_of(state)
        seen, shadow, fresh = self._own_view(batch, rows, episode_start)
        actions, inner = self._checked.ask(seen, inner, fresh, lambda: self.allowed(batch, action_masks), deterministic)
        return actions[0] if single else actions, shadow.packed() if inner is None else (shadow.packed(), inner)

    @property
    def action_probabilities(self) -> Callable[..., Array]:
        """It has this method only if `policy` has."""
        if not self._checked.tells_probabilities:
            raise AttributeError(f"{self.name} has no action_probabilities, since the policy inside has none.")
        return self._probabilities

    def _probabilities(self, observation: Any, state: Any = None) -> Array:
        (batch, single), (rows, inner) = self.batch_of(observation), _parts_of(state)
        chances = self._checked.ask_probabilities(
            self._own_view(batch, rows, None)[0], inner, lambda: self.on_offer(batch)
        )
        return chances[0] if single else chances


def _parts_of(state: Any) -> tuple[Any, Any]:
    return state if isinstance(state, tuple) else (state, None)
