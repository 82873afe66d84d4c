"""A shield that travels with its policy, and judges from observations alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym.theory import Guarantee, ObservedShield, ShieldConfig
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.policy import Policy, generator_in, narrowed


class ShieldedPolicy(Policy):
    """Plays `policy`'s action where the shield allows it, and otherwise the fallback. The state is `policy`'s."""

    guarantee: Guarantee
    rebuilt = (*Policy.rebuilt, "policy", "guarantee", "_checked", "_shield", "coins", "catches_up")

    def __init__(
        self, name: str, settings: Settings, policy: Any, budget: float | None = None, guarantee: str = "potential"
    ) -> None:
        super().__init__(name, settings)
        self.policy, self._checked = policy, CheckedPolicy(policy, settings)
        self.options = {"policy": policy, "budget": budget, "guarantee": guarantee}
        self.deterministic = getattr(policy, "deterministic", None)
        self.coins = policy.coins if isinstance(policy, Policy) else None
        self.catches_up = isinstance(policy, Policy) and policy.catches_up
        self.step_cost = 1 + getattr(policy, "step_cost", 1.0)
        config = ShieldConfig(budget, guarantee)
        self.guarantee = config.kept_in(self.game, settings.memory, settings.potential)
        self._shield = ObservedShield(config, self.game, settings.memory, self.guarantee)

    @property
    @override
    def generator(self) -> np.random.Generator | None:
        return generator_in(self.policy)

    @override
    def seeded(self, seed: int | np.random.Generator) -> "ShieldedPolicy":
        if self.generator is None:
            return self
        other = ShieldedPolicy(self.name, self.settings, **self.options | {"policy": self.policy.seeded(seed)})
        other.has_name = self.has_name
        return other

    @override
    def fits(self, settings: Settings) -> bool:
        return super().fits(settings) and (not isinstance(self.policy, Policy) or self.policy.fits(settings))

    def widened(self, state: Array, earlier: "ShieldedPolicy") -> Array:
        """As in `Rule`."""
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

    @property
    def action_probabilities(self) -> Callable[..., Array]:
        """It has this method only if `policy` has."""
        if not self._checked.tells_probabilities:
            raise AttributeError(f"{self.name} has no action_probabilities, since the policy inside has none.")
        return self._probabilities

    def _probabilities(self, observation: Any, state: Any = None) -> Array:
        batch, single = self.batch_of(observation)
        verdict = self._shield.verdict(batch)
        chances = verdict.redirect(self._checked.ask_probabilities(batch, state, lambda: verdict.allowed))
        return chances[0] if single else chances
