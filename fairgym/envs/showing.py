"""What the wrappers share that show each observation through a fixed function of it, called a view."""

from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from typing_extensions import override

from fairgym.engine.settings import settings_of
from fairgym.envs.wrappers import vector_action_masks
from fairgym.support import Array


class Showing:
    """`view_type` makes the view from the settings. It has a `space`, and the `kind` by which a policy stores it."""

    view_type: ClassVar[Any]

    def _take_view(self, env: Any) -> Any:
        self._view = self.view_type(settings_of(env))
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
        self.single_observation_space, self.observation_space = space, batch_space(space, self.num_envs)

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
