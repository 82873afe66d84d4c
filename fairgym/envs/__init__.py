"""Thin adapters from the engine to Gymnasium and PettingZoo."""

from fairgym.envs.duel import Duel
from fairgym.envs.featured import ActionFeatures
from fairgym.envs.frozen import FrozenWrappers, Step, freeze, normalizing_layers, normalizing_step
from fairgym.envs.registry import FAIR_REWARD, defaults_of, game_of, spec_of
from fairgym.envs.scaled import Scaling
from fairgym.envs.single import FairEnv
from fairgym.envs.spaces import UTILITIES_MARK, is_raw_space, is_revised, settings_of_space
from fairgym.envs.task_envs import TaskEnv, TaskVectorEnv
from fairgym.envs.task_view import TaskView, task_step_of
from fairgym.envs.tasks import TASKS, Task, find_task, task_named
from fairgym.envs.vector import FairVectorEnv
from fairgym.envs.wrappers import (
    Showing,
    SingleShowing,
    VectorShowing,
    changes_actions,
    changes_observations,
    check_actions_unchanged,
    is_observation_wrapper,
    layers,
)

__all__ = [
    "FAIR_REWARD",
    "TASKS",
    "UTILITIES_MARK",
    "ActionFeatures",
    "Duel",
    "FairEnv",
    "FairVectorEnv",
    "FrozenWrappers",
    "Scaling",
    "Showing",
    "SingleShowing",
    "Step",
    "Task",
    "TaskEnv",
    "TaskVectorEnv",
    "TaskView",
    "VectorShowing",
    "changes_actions",
    "changes_observations",
    "check_actions_unchanged",
    "defaults_of",
    "find_task",
    "freeze",
    "game_of",
    "is_observation_wrapper",
    "is_raw_space",
    "is_revised",
    "layers",
    "normalizing_layers",
    "normalizing_step",
    "settings_of_space",
    "spec_of",
    "task_named",
    "task_step_of",
]
