"""What other wrappers do to an environment, and the base of ours that show observations through a fixed view."""

from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from typing_extensions import override

from fairgym.engine.settings import Settings, settings_of
from fairgym.support import Array
from fairgym.support.pickling import pickled_by_name

_CHANGES_OBSERVATIONS = gym.ObservationWrapper, gym.vector.VectorObservationWrapper
_CHANGES_ACTIONS = gym.ActionWrapper, gym.vector.VectorActionWrapper
_REPEATS_ACTIONS = "RepeatAction", "MaxAndSkipObservation", "MaxAndSkipEnv"
# The observation is flat, and a policy converts its type. So these matter only if they change its space.
_HARMLESS = "FlattenObservation", "DtypeObservation"


def layers(env: Any, most: int | None = None) -> Iterator[Any]:
    """From the outside in, through Gymnasium's and Stable-Baselines3's wrappers, and into lists of environments.

    Of each list, it enters the first `most`, or all.
    """
    own = getattr(env, "__dict__", {})
    several = own.get("envs")
    inner = own.get("env", own.get("venv"))
    yield env
    for one in several[:most] if isinstance(several, list) else [] if inner is None else [inner]:
        yield from layers(one, most)


def _changes_space(wrapper: Any) -> bool:
    own = getattr(wrapper, "__dict__", {})
    space, inner = (getattr(env, "observation_space", None) for env in (wrapper, own.get("env", own.get("venv"))))
    if space is None or inner is None:
        return False
    return space.shape != inner.shape or (space.dtype != inner.dtype and not np.can_cast(np.float32, space.dtype))


def is_observation_wrapper(layer: Any) -> bool:
    """Whether this one layer is known to change observations."""
    name = type(layer).__name__
    own = getattr(layer, "__dict__", {})
    by_kind = (isinstance(layer, _CHANGES_OBSERVATIONS) and name not in _HARMLESS) or name in _REPEATS_ACTIONS[1:]
    return bool(by_kind or own.get("norm_obs") or "_view" in own or _changes_space(layer))


def changes_observations(env: Any) -> str | None:
    """The name of a wrapper that changes observations, if there is one."""
    return next((type(layer).__name__ for layer in layers(env) if is_observation_wrapper(layer)), None)


def changes_actions(env: Any) -> str | None:
    """The name of a wrapper that is known to change or repeat actions, if there is one."""
    for layer in layers(env):
        if isinstance(layer, _CHANGES_ACTIONS) or type(layer).__name__ in _REPEATS_ACTIONS:
            return type(layer).__name__
    return None


def check_actions_unchanged(env: Any) -> None:
    """Refuse to put a shield over such a wrapper."""
    if wrapper := changes_actions(env):
        raise lost_guarantee(wrapper)


def lost_guarantee(wrapper: str) -> ValueError:
    return ValueError(
        f"{wrapper} changes actions after the shield has judged them, so the shield's bound would not hold. "
        "Put fairgym.Shield directly around the game, and that wrapper around the shield."
    )


def vector_action_masks(env: Any) -> Any:
    """[environments, actions], from the outermost layer that has masks."""
    while not hasattr(env, "action_masks") and hasattr(env, "env"):
        env = env.env
    return env.action_masks() if hasattr(env, "action_masks") else np.array(env.call("action_masks"))


@pickled_by_name
class Showing:
    def _make_view(self, settings: Settings) -> Any:
        """A function of observations. It has a `space`, and the `step` by which a policy stores it."""
        raise NotImplementedError

    def _take_view(self, env: Any) -> Any:
        self._view = self._make_view(settings_of(env))
        return self._view.space

    @override
    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_view"}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update(attributes)
        self._take_view(attributes.get("env", attributes.get("venv")))


class SingleShowing(Showing, gym.ObservationWrapper, gym.utils.RecordConstructorArgs):
    def __init__(self, env: gym.Env[Array, Any]) -> None:
        space = self._take_view(env)
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.ObservationWrapper.__init__(self, env)
        self.observation_space = space

    @override
    def observation(self, observation: Array) -> Array:
        return self._view(observation)

    def action_masks(self) -> Array:
        return self.env.get_wrapper_attr("action_masks")()


class VectorShowing(Showing, VectorWrapper):
    def __init__(self, env: VectorEnv) -> None:
        space = self._take_view(env)
        VectorWrapper.__init__(self, env)
        self.single_observation_space = space
        self.observation_space = batch_space(space, self.num_envs)

    @override
    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        return self._view(observations), infos

    @override
    def step(self, actions: Any) -> Any:
        observations, *result, infos = self.env.step(actions)
        if isinstance(infos, list):  # as `DictInfoToList` gives them
            for info in (info for info in infos if "final_obs" in info):
                info["final_obs"] = self._view(info["final_obs"])
        else:
            for env in np.flatnonzero(infos.get("_final_obs", ())):
                infos["final_obs"][env] = self._view(infos["final_obs"][env])
        return self._view(observations), *result, infos

    def action_masks(self) -> Array:
        return vector_action_masks(self.env)
