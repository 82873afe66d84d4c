"""A task as a single and as a vector environment. Each plays the task's game, and shows the task's view of it."""

from typing import Any

import numpy as np
from gymnasium.vector.utils import batch_space
from typing_extensions import override

from fairgym.engine.settings import Settings
from fairgym.envs.single import FairEnv
from fairgym.envs.task_view import TaskView
from fairgym.envs.tasks import task_named
from fairgym.envs.vector import FairVectorEnv
from fairgym.support import Array


def _with_defaults(task: str, arguments: dict[str, Any]) -> dict[str, Any]:
    """Data takes the place of the task's own adversary."""
    own = dict(task_named(task).arguments)
    if arguments.get("game", own["game"]) != own["game"]:
        raise ValueError(f"The task {task} is played in {own['game']}. Leave game out.")
    if arguments.get("data") is not None:
        del own["adversary"]
    return own | {name: value for name, value in arguments.items() if value is not None}


class TaskEnv(FairEnv):
    """What `gym.make` gives for a task. The `info` of a reset names the `adversary` that was drawn.

    Args:
        task: The task's name, which the id supplies.
        **arguments: Those of its game. They replace the task's own, for training.
    """

    rebuilt = (*FairEnv.rebuilt, "_view")

    def __init__(self, task: str, **arguments: Any) -> None:
        self.task = task
        super().__init__(**_with_defaults(task, arguments))
        self.observation_space = self._view.space

    @override
    def _build(self, settings: Settings) -> None:
        super()._build(settings)
        self._view = TaskView(settings, task_named(self.task))
        self.layout = self._view.layout

    @property
    def game_observation(self) -> Array:
        """The game's own observation, which rules read."""
        return self.engine.observe()[0]

    @override
    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observation, info = super().reset(seed=seed, options=options)
        return self._view(observation), info | {"adversary": self.engine.adversary_names()[0]}

    @override
    def step(self, action: Any) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        observation, reward, terminated, truncated, info = super().step(action)
        return self._view.of_checked(observation[None])[0], reward, terminated, truncated, info


class TaskVectorEnv(FairVectorEnv):
    rebuilt = (*FairVectorEnv.rebuilt, "_view")

    def __init__(self, task: str, **arguments: Any) -> None:
        self.task = task
        super().__init__(**_with_defaults(task, arguments))
        self.single_observation_space = self._view.space
        self.observation_space = batch_space(self._view.space, self.num_envs)

    @override
    def _build(self, settings: Settings) -> None:
        super()._build(settings)
        self._view = TaskView(settings, task_named(self.task))
        self.layout = self._view.layout

    @property
    def game_observation(self) -> Array:
        return self.engine.observe()

    def _naming(self, restarted: Array) -> dict[str, Array]:
        names = np.where(restarted, np.array(self.engine.adversary_names(), dtype=object), np.array(None))
        return {"adversary": names, "_adversary": restarted.copy()}

    @override
    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        observations, infos = super().reset(seed=seed, options=options)
        return self._view(observations), infos | self._naming(infos["_bound"])

    @override
    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        restarted = self.engine.ended() if self.engine.n_ended else None
        observations, rewards, terminated, truncated, infos = super().step(actions)
        if "final_obs" in infos:
            restarted = infos["_final_obs"]
            for env in np.flatnonzero(restarted):
                infos["final_obs"][env] = self._view(infos["final_obs"][env])
        if restarted is not None:
            infos |= self._naming(restarted)
        return self._view.of_checked(observations), rewards, terminated, truncated, infos
