"""Policies that play through another one: behind a shield, with a memory of their own, or with utilities on show."""

from collections.abc import Callable
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings, Shadow, under_memory
from fairgym.support import Array
from fairgym.theory import Guarantee, ShieldConfig, Verdict
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.guard import Guard
from fairgym_agents.policy import Policy, generator_in, generator_of, narrowed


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
    """Plays `policy`'s action where the shield allows it. A `fallback` decides where no action keeps the budget.

    The state is `policy`'s, or if the fallback has one, the pair of both.
    """

    guarantee: Guarantee
    rebuilt = (*WrappingPolicy.rebuilt, "guarantee", "fallback", "_guard")

    def __init__(
        self,
        name: str,
        settings: Settings,
        policy: Any,
        budget: float | None = None,
        guarantee: str = "potential",
        fallback: Any = None,
    ) -> None:
        super().__init__(name, settings, policy, settings)
        self.options = {"policy": policy, "budget": budget, "guarantee": guarantee, "fallback": fallback}
        self._guard = Guard(ShieldConfig(budget, guarantee), settings, fallback)
        self.guarantee = self._guard.guarantee
        self.fallback = fallback
        if fallback is not None:
            self.step_cost += getattr(fallback, "step_cost", 1.0)
            self.coins = self.coins or (fallback.coins if isinstance(fallback, Policy) else None)
            if self.deterministic is not False and getattr(fallback, "deterministic", None) is not True:
                self.deterministic = getattr(fallback, "deterministic", None)

    @property
    @override
    def generator(self) -> np.random.Generator | None:
        return generator_in(self.policy) or generator_in(self.fallback)

    @override
    def seeded(self, seed: int | np.random.Generator) -> Policy:
        """If both the policy and the fallback draw, they share one generator."""
        drawing = [part for part in ("policy", "fallback") if generator_in(self.options[part])]
        if len(drawing) > 1:
            seed = generator_of(seed)
        parts = {part: self.options[part].seeded(seed) for part in drawing}
        return self.remade(self.settings, **parts) if parts else self

    @property
    @override
    def action_probabilities(self) -> Callable[..., Array]:
        """It has this method only if `policy` has, and no fallback may draw."""
        if self.fallback is not None and getattr(self.fallback, "deterministic", None) is not True:
            raise AttributeError(f"{self.name} has no action_probabilities, since its fallback may draw at random.")
        return super().action_probabilities

    @override
    def fits(self, settings: Settings) -> bool:
        parts = [part for part in (self.policy, self.fallback) if isinstance(part, Policy)]
        return super().fits(settings) and all(part.fits(settings) for part in parts)

    def parts_of(self, state: Any) -> tuple[Any, Any]:
        """The states of the policy and of the fallback."""
        return state if self._guard.has_state and state is not None else (state, None)

    def state_of(self, own: Any, of_fallback: Any) -> Any:
        return (own, of_fallback) if self._guard.has_state else own

    def widened(self, state: Any, earlier: "ShieldedPolicy") -> Any:
        """The state of this policy, from that of the same one for fewer agents."""
        own, of_fallback = earlier.parts_of(state)
        return self.state_of(
            None if own is None else self.policy.widened(own, earlier.policy),
            None if of_fallback is None else self.fallback.widened(of_fallback, earlier.fallback),
        )

    @override
    def needs_state(self) -> bool:
        return self._guard.has_state or getattr(self.policy, "needs_state", lambda: True)()

    def verdict(self, batch: Array, state: Any, starts: Array, masks: Any = None) -> tuple[Verdict, Any]:
        """What its shield allows, and the fallback's next state."""
        return self._guard.verdict(batch, self.parts_of(state)[1], starts, masks)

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
        starts = self.starting(batch) if episode_start is None else np.reshape(episode_start, -1)
        verdict, of_fallback = self.verdict(batch, state, starts, action_masks)
        masks = verdict.allowed if action_masks is None else narrowed(verdict.allowed, action_masks)
        actions, own = self._checked.ask(batch, self.parts_of(state)[0], starts, lambda: masks, deterministic)
        actions = verdict.correct(actions)[0]
        return actions[0] if single else actions, self.state_of(own, of_fallback)

    @override
    def _probabilities(self, observation: Any, state: Any = None) -> Array:
        batch, single = self.batch_of(observation)
        verdict, _ = self.verdict(batch, state, self.starting(batch))
        chances = self._checked.ask_probabilities(batch, self.parts_of(state)[0], lambda: verdict.allowed)
        chances = verdict.redirect(chances)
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
