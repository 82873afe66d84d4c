"""Asking a model that is still learning for its chances, through its wrappers, and without changing it."""

import contextlib
import random
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from fairgym.engine import Settings, settings_of
from fairgym.envs import Step, freeze, normalizing_layers, normalizing_step
from fairgym.support import Array
from fairgym.support.models import is_model
from fairgym.support.parts import name_of
from fairgym_agents.learned.adapted import AdaptedPolicy, SamplingPolicy, try_out
from fairgym_agents.learned.asking import is_module
from fairgym_agents.learned.policies import compiled_symmetric
from fairgym_agents.policy import Policy

_CURE = "Follow a policy of the game and the settings that this adversary plays in."


@contextlib.contextmanager
def undisturbed(model: Any) -> Iterator[None]:
    """Evaluate a module, and put back its mode and the global generators afterwards."""
    owner, torch = getattr(model, "__self__", model), sys.modules.get("torch")
    training = [part for part in (owner.modules() if is_module(owner) else ()) if part.training]
    of_python, of_numpy = random.getstate(), np.random.get_state()  # noqa: NPY002
    with torch.random.fork_rng(devices=[]) if torch else contextlib.nullcontext():
        for part in training:
            part.training = False
        try:
            yield
        finally:
            for part in training:
                part.training = True
            random.setstate(of_python)
            np.random.set_state(of_numpy)  # noqa: NPY002


class Followed:
    """A `model` behind the wrappers of `env`. With `sample`, its scores are logits, and otherwise the best one wins."""

    def __init__(self, model: Any, env: Any, sample: bool | None) -> None:
        self.name, self._spaces = name_of(model), None
        if is_model(model):
            env, self._spaces = model.get_env() if env is None else env, (model.observation_space, model.action_space)
            model = model.policy
        if isinstance(model, type) or not (callable(model) or isinstance(model, Policy)):
            raise ValueError(
                f"follow takes a Stable-Baselines3 model, a torch module, a function or a policy of fairgym's, not "
                f"{model!r:.80}. For a name or a path, pass what make_policy makes of it."
            )
        has_q_values = any(hasattr(model, name) for name in ("q_net", "quantile_net"))
        self.model, self._sample = model, not has_q_values if sample is None else sample
        try:
            own = env is not None and settings_of(env)
        except ValueError:
            raise ValueError(f"{self.name} plays in no fairgym environment. {_CURE}") from None
        self._env, self._steps = env, [] if env is None else freeze(env)
        self._statistics = [] if env is None else normalizing_layers(env)
        if own:
            compiled_symmetric(self.name, model, own, self._steps)  # which refuses unfit wrappers

    def _steps_now(self) -> list[Step]:
        layers = iter(self._statistics)
        return [normalizing_step(next(layers)) if step[0] == "normalized" else step for step in self._steps]

    def checked_for(self, settings: Settings) -> "Asked":
        """Raises ValueError if the model takes other observations, or has other actions."""
        if isinstance(self.model, Policy):
            if not self.model.fits(settings):
                raise ValueError(f"{self.model.name} was made for other observations or actions. {_CURE}")
            return Asked(self, self.model)
        if self._env is not None and not settings_of(self._env).looks_like(settings):
            raise ValueError(f"{self.name} plays in an environment with other observations or actions. {_CURE}")
        if self._spaces:
            seen, actions = self._spaces
            shown = (settings.layout.size,) if self._env is None else _single_space(self._env).shape
            if (seen.shape, getattr(actions, "n", None)) != (shown, settings.game.n_actions):
                raise ValueError(
                    f"{self.name} takes observations of shape {seen.shape} and acts in {actions}, but here they have "
                    f"shape {shown}, with {settings.game.n_actions} actions. {_CURE} If it has wrappers, pass env."
                )
        with undisturbed(self.model):
            options, _ = try_out(self.name, settings, self.model, self._steps_now(), self._sample)
        kind = SamplingPolicy if self._sample else AdaptedPolicy
        return Asked(self, kind(self.name, settings, **options))

    def refresh(self, policy: Policy) -> None:
        if self._statistics and isinstance(policy, AdaptedPolicy):
            policy.see_through(self._steps_now())


def _single_space(env: Any) -> Any:
    return getattr(env, "single_observation_space", env.observation_space)


class Asked:
    """What is followed, in one environment's settings. Calling it is `Chances`."""

    def __init__(self, followed: Followed, policy: Policy) -> None:
        self.followed, self._policy, self.state_size = followed, policy, policy.state_size

    def __call__(self, observations: Array, states: Array, on_offer: Array) -> tuple[Array, Array]:
        policy = self._policy
        self.followed.refresh(policy)
        with undisturbed(self.followed.model):
            if isinstance(policy, AdaptedPolicy):
                return policy.chances(observations, states, on_offer), states
            if hasattr(policy, "action_probabilities"):  # which draws none of its coins
                return policy.action_probabilities(observations, states), states
            actions, after = policy.predict(observations, states)
        return np.eye(policy.game.n_actions)[actions], states if after is None else after
