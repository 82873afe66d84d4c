"""A rule or a shipped policy in a plain loop on a task, whose observation holds less than they read."""

import functools
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import settings_of
from fairgym.envs import FairEnv, TaskView, is_observation_wrapper, layers, task_named, task_step_of
from fairgym.support.pickling import pickled_by_name


def _task_step(env: Any) -> tuple[Any, ...] | None:
    return task_step_of(getattr(env, "single_observation_space", getattr(env, "observation_space", None)))


def is_bare_task(env: Any) -> bool:
    """Whether this environment shows a task's observations as they are."""
    *wrappers, _ = layers(env, most=1)
    return _task_step(env) is not None and not any(map(is_observation_wrapper, wrappers))


def game_behind(env: Any) -> Any:
    """For a task, an environment with the same settings that shows the game's own observations."""
    return FairEnv(**settings_of(env).arguments_for_policy()) if is_bare_task(env) else env


@pickled_by_name
class InTask:
    """Takes the latest observation of a task's `env`, and shows `policy` the game's own observation behind it."""

    def __init__(self, policy: Any, env: Any) -> None:
        self.policy = policy
        self.name = getattr(policy, "name", type(policy).__name__)
        self._env = env.unwrapped
        self._step: Any = _task_step(env)

    @functools.cached_property
    def _view(self) -> TaskView:
        return TaskView(settings_of(self._env), task_named(self._step[1]))

    @override
    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_view"}

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[Any, Any]:
        own = getattr(self._env, "game_observation", None)
        own = np.array(self._env.get_attr("game_observation")) if own is None else own
        if not np.array_equal(self._view(own).ravel(), np.ravel(observation)):
            raise ValueError(
                f"{self.name} reads more than the task shows, so it looks at the environment that it was made from. "
                "This is not that one's latest observation. Make the policy from the environment that you step."
            )
        return self.policy.predict(own.reshape(*np.shape(observation)[:-1], -1), state, episode_start, deterministic)
