"""What PPO needs to train the planner: environments with a range of forecast errors, and `dual` to start from."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from stable_baselines3.common.vec_env import VecEnv
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents.learned.networks import planner_scores, score_actions
from fairgym_agents.learned.outlook import N_OUTLOOK, Outlook
from fairgym_agents.learned.policies import PlannerPolicy
from fairgym_agents.learned.ppo import Hyperparameters, train_ppo
from fairgym_agents.learned.run import Run
from fairgym_agents.learned.symmetric import Scorers
from fairgym_agents.sb3 import SB3VecEnv

# What an action is worth shows within a few rounds, but by a small margin. So a low λ does best.
HYPERPARAMETERS = Hyperparameters(
    network="planner",
    steps=5_000_000,
    n_envs=256,
    rollout=16,
    epochs=2,
    learning_rate=6e-3,
    gamma=0.985,
    gae_lambda=0.3,
    entropy=0.0,
    rollouts_per_checkpoint=16,
)
FORECAST_ERRORS = (0.0, 0.15, 0.5, 1.0)  # an equal share of the environments has each
LONGEST_STAGGER = 1024  # rounds
SHARPNESS = 25.0  # logits for each unit of score
BREACH_PRICE = 0.3  # of a deficit that is one item past the budget for one round, in large items


class PlannerScorers(Scorers):
    """Its observations are outlooks already. The actor starts near 0, so the policy starts as `dual`."""

    def __init__(self, hidden: int) -> None:
        super().__init__(N_OUTLOOK, hidden)

    @override
    def _logits(self, features: torch.Tensor) -> torch.Tensor:
        return SHARPNESS * planner_scores(features, score_actions(torch, dict(self.actor), features))


def _staggered(group: SB3VecEnv) -> Array:
    observations = group.reset()
    for env in range(group.num_envs):
        for _ in range(int(min(group.settings.horizon, LONGEST_STAGGER)) // group.num_envs):
            group.step(group.action_masks().argmax(axis=1))
        observations = group.engine.reset(marked=np.arange(group.num_envs) == env)
    return observations


class PlanningEnvs(VecEnv):
    """Several `groups` of environments as one. It shows each agent's outlook, and charges for passing the `budget`."""

    def __init__(self, groups: Sequence[SB3VecEnv], budget: float) -> None:
        self.groups = groups
        self.settings = groups[0].settings
        self._budget = budget
        self._outlook = Outlook(self.settings)
        n_envs = sum(group.num_envs for group in groups)
        self._states = np.zeros((n_envs, self._outlook.state_size))
        space = Box(-np.inf, np.inf, (self.settings.game.n_agents, N_OUTLOOK))
        super().__init__(n_envs, space, groups[0].action_space)

    @override
    def seed(self, seed: int | None = None) -> list[Any]:
        assert seed is not None
        return [one for k, group in enumerate(self.groups) for one in group.seed(seed + k * group.num_envs)]

    @override
    def reset(self) -> Array:
        """Episodes start at evenly spread times, so that every rollout holds early rounds and late ones."""
        self._states[:] = 0
        return self._outlook(np.vstack([_staggered(group) for group in self.groups]), self._states)

    @override
    def step_async(self, actions: Array) -> None:
        for group, own in zip(self.groups, np.split(actions, len(self.groups)), strict=True):
            group.step_async(own)

    @override
    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        *columns, grouped_infos = zip(*(group.step_wait() for group in self.groups), strict=True)
        observations, rewards, ended = map(np.concatenate, columns)
        infos = [info for group in grouped_infos for info in group]
        for env in np.flatnonzero(ended):
            final = infos[env]["terminal_observation"]
            infos[env]["terminal_observation"] = self._outlook(final[None], self._states[env][None])[0]
        self._states[ended] = 0
        breaches = np.maximum(np.array([info["max_deficit"] for info in infos]) - self._budget, 0)
        return self._outlook(observations, self._states), rewards - BREACH_PRICE * breaches, ended, infos

    def arrays(self) -> dict[str, Array]:
        """The episodes in play, for a checkpoint."""
        arrays = {"outlook": self._states}
        for k, group in enumerate(self.groups):
            arrays |= {f"group/{k}/{name}": array for name, array in group.arrays().items()}
        return arrays

    def restore(self, arrays: dict[str, Array]) -> bool:
        """Go on from `arrays`, and say whether they held the episodes in play."""
        for k, group in enumerate(self.groups):
            prefix = f"group/{k}/"
            if not group.restore({name.removeprefix(prefix): arrays[name] for name in arrays if prefix in name}):
                return False
        self._states[:] = arrays["outlook"]
        return True

    @override
    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> Any:
        return np.concatenate([group.env_method(method_name) for group in self.groups])

    @override
    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [one for group in self.groups for one in group.get_attr(attr_name)]

    @override
    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self.groups[0].set_attr(attr_name, value)

    @override
    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False] * self.num_envs

    @override
    def close(self) -> None:
        for group in self.groups:
            group.close()


def hyperparameters(settings: Settings) -> Hyperparameters:
    return HYPERPARAMETERS


def environments(make: Callable[..., SB3VecEnv], config: Hyperparameters, budget: float) -> PlanningEnvs:
    groups = [make(config.n_envs // len(FORECAST_ERRORS), forecast_error=error) for error in FORECAST_ERRORS]
    return PlanningEnvs(groups, budget)


def train(run: Run, envs: PlanningEnvs, settings: Settings, config: Hyperparameters) -> dict[str, Array]:
    def as_followed(model: Any) -> PlannerPolicy:
        """The model itself sees only outlooks."""
        weights = {name: tensor.detach().numpy() for name, tensor in model.policy.mlp_extractor.actor.items()}
        return PlannerPolicy("ppo-planner", settings, weights)

    return train_ppo(run, envs, True, config, lambda: PlannerScorers(config.hidden), as_followed)
