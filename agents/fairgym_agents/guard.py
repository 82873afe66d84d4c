"""The guard: a shield with a budget, and a policy that decides wherever no action keeps that budget."""

from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Engine, EngineShield, Settings
from fairgym.support import Array
from fairgym.theory import ObservedShield, ShieldConfig, Verdict
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.policy import Policy, narrowed


def check_budget(config: ShieldConfig | None) -> ShieldConfig:
    """The shield that a fallback goes with."""
    if config is None or config.budget is None:
        raise ValueError("A fallback decides where no action keeps the budget. Give a budget too (--budget 1).")
    return config


class Guard:
    """Judges from observations. The `fallback` chooses among the actions that keep the proved bound, so that stays.

    A fallback that `has_state` is shown every step. Any other is asked only where it decides. With no fallback, this
    is the plain shield.
    """

    def __init__(self, config: ShieldConfig, settings: Settings, fallback: Any) -> None:
        opens = fallback is not None
        if opens:
            check_budget(config)
        self.guarantee = config.kept_in(settings.game, settings.memory, settings.potential)
        self._shield = ObservedShield(config, settings.game, settings.memory, self.guarantee, opens)
        self._fallback = CheckedPolicy(fallback, settings) if opens else None
        self.has_state = opens and (not isinstance(fallback, Policy) or fallback.needs_state())

    def verdict(self, observations: Array, state: Any, starts: Array, masks: Any = None) -> tuple[Verdict, Any]:
        """What is allowed in `observations` [B, size], and the fallback's next state.

        Where the fallback decides, its action alone is allowed. It keeps within a caller's `masks` if it can.
        """
        verdict, over_budget = self._shield.judge(observations)
        if self._fallback is None or not (self.has_state or over_budget.any()):
            return verdict, None
        asked = np.arange(len(observations)) if self.has_state else np.flatnonzero(over_budget)
        allowed = (verdict.allowed if masks is None else narrowed(verdict.allowed, masks))[asked]
        actions, state = self._fallback.ask(observations[asked], state, starts[asked], lambda: allowed)
        actions, _ = Verdict(verdict.allowed[asked], verdict.fallback[asked]).correct(actions)
        actions = actions[over_budget[asked]]
        verdict.fallback[over_budget] = actions
        verdict.allowed[over_budget] = False
        verdict.allowed[over_budget, actions] = True
        return verdict, state if self.has_state else None


class EngineGuard(EngineShield):
    """A guard on the engine of a training environment. `state` is the fallback's, and `correct` moves it on."""

    def __init__(self, engine: Engine, config: ShieldConfig, fallback: Any, state: Any = None) -> None:
        super().__init__(engine, config)
        self.fallback = fallback
        self.state = state
        self._guard = Guard(config, engine.settings, fallback)
        self.has_state = self._guard.has_state
        self._judged: tuple[Array, Verdict, Any] | None = None

    def _judge_once(self) -> tuple[Verdict, Any]:
        """So the masks of a step agree with its correction, even if the fallback draws at random."""
        observations = self.engine.observe()
        if self._judged is None or not np.array_equal(self._judged[0], observations):
            starts = self.engine.last_actions() < 0
            self._judged = observations, *self._guard.verdict(observations, self.state, starts)
        return self._judged[1:]

    @override
    def verdict(self) -> Verdict:
        return self._judge_once()[0]

    @override
    def correct(self, actions: Array) -> Array:
        verdict, self.state = self._judge_once()
        self._judged = None
        return verdict.correct(actions)[0]
