"""A shield that travels with its policy, and judges from observations alone."""

from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym.theory import Guarantee, ObservedShield, ShieldConfig
from fairgym_agents.policy import Policy, narrowed
from fairgym_agents.wrapping import WrappingPolicy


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

    @override
    def _probabilities(self, observation: Any, state: Any = None) -> Array:
        batch, single = self.batch_of(observation)
        verdict = self._shield.verdict(batch)
        chances = verdict.redirect(self._checked.ask_probabilities(batch, state, lambda: verdict.allowed))
        return chances[0] if single else chances
