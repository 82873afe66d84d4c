"""Policies that play through another one: behind a shield, with a memory of their own, or with utilities on show."""

from collections.abc import Callable
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings, Shadow, under_memory
from fairgym.support import Array
from fairgym.theory import Guarantee, ObservedShield, ShieldConfig
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.policy import Policy, generator_in, narrowed


class WrappingPolicy(Policy):
    """`policy` gets the observations of `inner`. A subclass takes it as the option `policy`."""

    rebuilt = (*Policy.rebuilt, "policy", "_checked", "coins")

    def __init__(self, name: str, settings: Settings, policy: Any, inner: Settings) -> None:
        super().__init__(name, settings)
        self.policy = policy
        self._checked = CheckedPolicy(policy, inner)
        self.deterministic = getattr(policy, "deterministic", None)
        self.step_cost = 1 + getattr(policy, "step_cost", 1.0)
        if isinstance(policy, Policy):
            self.coins = policy.coins

    @property
    @override
    def generator(self) -> np.random.Generator | None:
        return generator_in(self.policy)

    @override
    def seeded(self, seed: int | np.random.Generator) -> Policy:
        return self if self.generator is None else self.remade(self.settings, policy=self.policy.seeded(seed))

    @property
    def action_probabilities(self) -> Callable[..., Array]:
        """It has this method only if `policy` has."""
        if not self._checked.tells_probabilities:
            raise AttributeError(f"{self.name} has no action_probabilities, since the policy inside has none.")
        return self._probabilities

    def _probabilities(self, observation: Any, state: Any = None) -> Array:
        raise NotImplementedError


class ShieldedPolicy(WrappingPolicy):
    """Plays `policy`'s action where the shield allows it, and otherwise the fallback. The state is `policy`'s."""

    guarantee: Guarantee
    rebuilt = (*WrappingPolicy.rebuilt, "guarantee", "_shield")

    def __init__(
        self, name: str, settings: Settings, policy: Any, budget: float | None = None, guarantee: str = "potential"
    ) -> None:
        super().__init__(name, settings, policy, settings)
        self.options = {"policy": policy, "budget": budget, "guarantee": guarantee}
        config = ShieldConfig(budget, guarantee)
        self.guarantee = config.kept_in(self.game, settings.memory, settings.potential)
        self._shield = ObservedShield(config, self.game, settings.memory, self.guarantee)

    @override
    def fits(self, settings: Settings) -> bool:
        return super().fits(settings) and (not isinstance(self.policy, Policy) or self.policy.fits(settings))

    def widened(self, state: Array, earlier: "ShieldedPolicy") -> Array:
        """The state of this policy, from that of the same one for fewer agents."""
        return self.policy.widened(state, earlier.policy)

    @override
    def needs_state(self) -> bool:
        return getattr(self.policy, "needs_state", lambda: True)()

    @override
    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        batch, single = self.batch_of(observation)
        verdict = self._shield.verdict(batch)
        masks = verdict.allowed if action_masks is None else narrowed(verdict.allowed, action_masks)
        starts = self.starting(batch) if episode_start is None else episode_start
        actions, state = self._checked.ask(batch, state, np.reshape(starts, -1), lambda: masks, deterministic)
        actions = verdict.correct(actions)[0]
        return actions[0] if single else actions, state

    @override
    def _probabilities(self, observation: Any, state: Any = None) -> Array:
        batch, single = self.batch_of(observation)
        verdict = self._shield.verdict(batch)
        chances = verdict.redirect(self._checked.ask_probabilities(batch, state, lambda: verdict.allowed))
        return chances[0] if single else chances


def padded(rounds: Array, n_agents: int) -> Array:
    """These rounds, with further agents who are absent."""
    return np.pad(rounds, [(0, 0)] * (rounds.ndim - 1) + [(0, n_agents - rounds.shape[-1])], constant_values=np.nan)


class ShadowPolicy(WrappingPolicy):
    """Shows `policy` the game `own`, which it plays along on the same rounds and actions.

    Its state is that game's, or if `policy` has one too, the pair of both.
    """

    rebuilt = (*WrappingPolicy.rebuilt, "_shadow", "_fresh", "_shared")

    def __init__(self, name: str, settings: Settings, policy: Any, own: Settings) -> None:
        super().__init__(name, settings, policy, own)
        self._shadow = Shadow(own)
        self.heeds_masks = self._checked.takes_masks
        self._fresh = self._shadow.packed()
        self.state_size = self._fresh.size
        names = [block.name for feature in self.game.features for block in feature.blocks]
        names = [name for name in names if name in self.layout.slices]  # no memory changes these
        self._shared = [(own.layout.slices[name], self.layout.slices[name]) for name in names]

    def _rounds(self, blocks: dict[str, Array]) -> Array:
        """The flat rounds behind observations, for the game that is shown."""
        return self.game.rounds_shown(blocks)

    def _answers(self, shadow: Shadow, actions: Array) -> Array:
        return actions

    def _own_view(self, batch: Array, rows: Any, episode_start: Any) -> tuple[Array, Shadow, Array]:
        """The observations under its own memory, the episodes that give them, and which of those have just begun."""
        size = max(self.state_size, np.shape(rows)[-1] if np.ndim(rows) else 0)  # it grows as a long window fills
        rows = self._fresh_copy(batch, rows, episode_start, size)
        blocks = self.layout.split(batch)
        fresh = ~rows.any(axis=1)
        rows[fresh, : self.state_size] = self._fresh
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
        batch, single = self.batch_of(observation)
        rows, inner = _parts_of(state)
        seen, shadow, fresh = self._own_view(batch, rows, episode_start)
        actions, inner = self._checked.ask(seen, inner, fresh, lambda: self.allowed(batch, action_masks), deterministic)
        actions = self._answers(shadow, actions)
        return actions[0] if single else actions, shadow.packed() if inner is None else (shadow.packed(), inner)

    @override
    def _probabilities(self, observation: Any, state: Any = None) -> Array:
        batch, single = self.batch_of(observation)
        rows, inner = _parts_of(state)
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
        """The state for more agents. The newcomers were absent from the round that it has yet to settle."""
        rows, inner = _parts_of(state)
        before = earlier._shadow.unpacked(rows).engine
        after = self._shadow.unpacked(self._fresh.repeat(len(rows), 0))
        rounds = padded(before.waiting_rounds(), self.game.n_agents)
        after.engine.take_over(before)
        after.engine.offer(self.game.rounds.flatten(rounds))
        return after.packed() if inner is None else (after.packed(), self.policy.widened(inner, earlier.policy))


class UtilitiesPolicy(ShadowPolicy):
    """Shows `policy` the block `utilities`, in a game that does not."""

    def __init__(self, name: str, settings: Settings, policy: Any) -> None:
        super().__init__(name, settings, policy, Settings(**with_utilities(settings)))
        self.options = {"policy": policy}
        self.has_name = False


def with_utilities(settings: Settings) -> dict[str, Any]:
    return under_memory(settings, settings.arguments()["memory"]) | {"utilities": True}


def _parts_of(state: Any) -> tuple[Any, Any]:
    return state if isinstance(state, tuple) else (state, None)
