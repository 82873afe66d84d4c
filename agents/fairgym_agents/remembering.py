"""A policy that keeps its own memory, while the environment judges by another. This goes beyond the paper."""

from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings, Shadow, under_memory
from fairgym.support import Array
from fairgym_agents.wrapping import WrappingPolicy


def padded(rounds: Array, n_agents: int) -> Array:
    """The same rounds, with further agents who are absent."""
    return np.pad(rounds, [(0, 0)] * (rounds.ndim - 1) + [(0, n_agents - rounds.shape[-1])], constant_values=np.nan)


class ShadowPolicy(WrappingPolicy):
    """Shows `policy` the game `own`, which it plays along on the same rounds and actions.

    Its state is that game's, or if `policy` has one too, the pair of both.
    """

    rebuilt = (*WrappingPolicy.rebuilt, "_shadow", "_fresh", "_shared")

    def __init__(self, name: str, settings: Settings, policy: Any, own: Settings) -> None:
        super().__init__(name, settings, policy, own)
        self._shadow, self.heeds_masks = Shadow(own), self._checked.takes_masks
        self._fresh = self._shadow.packed()
        self.state_size = self._fresh.size
        names = [block.name for feature in self.game.features for block in feature.blocks]
        names = [name for name in names if name in self.layout.slices]  # no memory changes these
        self._shared = [(own.layout.slices[name], self.layout.slices[name]) for name in names]

    def _rounds(self, blocks: dict[str, Array]) -> Array:
        """As `Game.rounds_shown`, for the game that is shown."""
        return self.game.rounds_shown(blocks)

    def _answers(self, shadow: Shadow, actions: Array) -> Array:
        return actions

    def _own_view(self, batch: Array, rows: Any, episode_start: Any) -> tuple[Array, Shadow, Array]:
        """The observations under its own memory, the episodes that give them, and which of those have just begun."""
        rows, blocks = self._fresh_copy(batch, rows, episode_start), self.layout.split(batch)
        fresh = ~rows.any(axis=1)
        rows[fresh] = self._fresh
        shadow = self._shadow.unpacked(rows)
        if not fresh.all():
            shadow.take_step(blocks["last_action"].argmax(axis=1), ~fresh)
        seen = shadow.take_rounds(self._rounds(blocks))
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
        actions = self._answers(shadow, actions)
        return actions[0] if single else actions, shadow.packed() if inner is None else (shadow.packed(), inner)

    @override
    def _probabilities(self, observation: Any, state: Any = None) -> Array:
        (batch, single), (rows, inner) = self.batch_of(observation), _parts_of(state)
        chances = self._checked.ask_probabilities(
            self._own_view(batch, rows, None)[0], inner, lambda: self.allowed(batch, None)
        )
        return chances[0] if single else chances


class RememberingPolicy(ShadowPolicy):
    """Shows `policy` what a game with this `memory` would show."""

    def __init__(self, name: str, settings: Settings, policy: Any, memory: Any) -> None:
        super().__init__(name, settings, policy, Settings(**under_memory(settings, memory)))
        self.options = {"policy": policy, "memory": memory}

    def widened(self, state: Any, earlier: "RememberingPolicy") -> Any:
        """As in `Rule`. The newcomers were absent from the round that the state has yet to settle."""
        rows, inner = _parts_of(state)
        before, after = earlier._shadow.unpacked(rows).engine, self._shadow.unpacked(self._fresh.repeat(len(rows), 0))
        rounds = padded(before.waiting_rounds(), self.game.n_agents)
        after.engine.take_over(before)
        after.engine.offer(self.game.rounds.flatten(rounds))
        return after.packed() if inner is None else (after.packed(), self.policy.widened(inner, earlier.policy))


class UtilitiesPolicy(ShadowPolicy):
    """Shows `policy` the block `utilities`, in a game that does not."""

    def __init__(self, name: str, settings: Settings, policy: Any) -> None:
        super().__init__(name, settings, policy, Settings(**with_utilities(settings)))
        self.options, self.has_name = {"policy": policy}, False


def with_utilities(settings: Settings) -> dict[str, Any]:
    return under_memory(settings, settings.arguments()["memory"]) | {"utilities": True}


def _parts_of(state: Any) -> tuple[Any, Any]:
    return state if isinstance(state, tuple) else (state, None)
