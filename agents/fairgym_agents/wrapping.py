"""What the policies share that play through another one."""

from collections.abc import Callable
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.policy import Policy, generator_in


class WrappingPolicy(Policy):
    """`policy` gets the observations of `inner`. A subclass takes it as the option `policy`."""

    rebuilt = (*Policy.rebuilt, "policy", "_checked", "coins", "catches_up")

    def __init__(self, name: str, settings: Settings, policy: Any, inner: Settings) -> None:
        super().__init__(name, settings)
        self.policy, self._checked = policy, CheckedPolicy(policy, inner)
        self.deterministic = getattr(policy, "deterministic", None)
        self.step_cost = 1 + getattr(policy, "step_cost", 1.0)
        if isinstance(policy, Policy):
            self.coins, self.catches_up = policy.coins, policy.catches_up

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
