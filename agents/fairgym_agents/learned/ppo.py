"""PPO and MaskablePPO from Stable-Baselines3, with a policy that treats agents alike."""

import collections
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from sb3_contrib import MaskablePPO
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecNormalize
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents.learned.features import N_FEATURES, OFFERED, Features
from fairgym_agents.learned.networks import score_actions, scorer_layers
from fairgym_agents.learned.run import Run, arrays_of, learner_arrays, restore_learner

_RECENT = "recent_rewards"  # in a checkpoint


@dataclass(frozen=True)
class Hyperparameters:
    steps: int = 1_000_000
    hidden: int = 32
    n_envs: int = 64
    rollout: int = 64
    epochs: int = 4
    learning_rate: float = 3e-3  # falls evenly to 0
    gamma: float = 0.98
    gae_lambda: float = 0.9
    entropy: float = 0.003
    rollouts_per_checkpoint: int = 4


def hyperparameters(reward: Any) -> Hyperparameters:
    """Under `welfare-regret` the best action shows within a few rounds, but by a small margin."""
    if reward == "welfare-regret":
        return Hyperparameters(learning_rate=8e-3, gae_lambda=0.7, entropy=0.01)
    return Hyperparameters()


def _scorer(hidden: int, n_features: int, last_gain: float) -> torch.nn.ParameterDict:
    weights = torch.nn.ParameterDict()
    for name, shape in scorer_layers(hidden, n_features).items():
        weights[f"{name}_weight"] = torch.nn.init.orthogonal_(torch.empty(shape), last_gain if name == "out" else 1)
        weights[f"{name}_bias"] = torch.zeros(shape[1])
    return weights


class Scorers(torch.nn.Module):
    """Stands where SB3 has its MLP, and gives the logits and the value themselves."""

    n_features = N_FEATURES

    def __init__(self, settings: Settings, hidden: int) -> None:
        super().__init__()
        self.features, self.latent_dim_pi, self.latent_dim_vf = Features(settings), settings.game.n_actions, 1
        self.actor, self.critic = _scorer(hidden, self.n_features, 0.01), _scorer(hidden, self.n_features, 1)

    def _describe(self, observations: torch.Tensor) -> torch.Tensor:
        return torch.from_numpy(self.features(observations.numpy()))

    def _logits(self, features: torch.Tensor) -> torch.Tensor:
        return score_actions(torch, dict(self.actor), features) + 1e4 * (features[..., OFFERED] - 1)

    def _value(self, features: torch.Tensor) -> torch.Tensor:
        scores, offered = score_actions(torch, dict(self.critic), features), features[..., OFFERED]
        return (scores * offered).sum(1, keepdim=True) / offered.sum(1, keepdim=True)

    @override
    def forward(self, observations: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        features = self._describe(observations)
        return self._logits(features), self._value(features)

    def forward_actor(self, observations: torch.Tensor) -> torch.Tensor:
        return self._logits(self._describe(observations))

    def forward_critic(self, observations: torch.Tensor) -> torch.Tensor:
        return self._value(self._describe(observations))


class _Symmetric:
    """Replaces the layers of an SB3 policy by `Scorers`."""

    def __init__(self, *args: Any, make_scorers: Callable[[], Scorers], **kwargs: Any) -> None:
        self._make_scorers = make_scorers
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        self.mlp_extractor: Any = self._make_scorers()
        self.action_net: Any = torch.nn.Identity()
        self.value_net: Any = torch.nn.Identity()
        self.optimizer: Any = torch.optim.Adam(self.mlp_extractor.parameters(), lr_schedule(1), eps=1e-5, fused=True)


class SymmetricPolicy(_Symmetric, ActorCriticPolicy):
    pass


class MaskableSymmetricPolicy(_Symmetric, MaskableActorCriticPolicy):
    pass


def _live_arrays(model: Any, scaled: VecNormalize) -> dict[str, Any]:
    """The last observations, and the running sums that scale rewards. Writing to these restores them."""
    moments = scaled.ret_rms
    moments.mean, moments.var, moments.count = map(np.array, (moments.mean, moments.var, moments.count))  # type: ignore[assignment]
    arrays = {"returns": scaled.returns, "starts": model._last_episode_starts}
    return arrays | {"observations": model._last_obs, "mean": moments.mean, "var": moments.var, "count": moments.count}


def train_ppo(
    run: Run, envs: Any, masked: bool, config: Hyperparameters, scorers: type[Scorers] = Scorers
) -> dict[str, Array]:
    """Train up to `config.steps`, and return the actor's weights. `envs` is an `SB3VecEnv`, or one like it."""
    scaled = VecNormalize(envs, norm_obs=False, gamma=config.gamma)
    rollout = min(config.rollout, max(2, config.steps // config.n_envs))
    model: Any = (MaskablePPO if masked else PPO)(
        MaskableSymmetricPolicy if masked else SymmetricPolicy,  # type: ignore[arg-type]
        scaled,
        learning_rate=lambda _: config.learning_rate * max(0, 1 - run.step / config.steps),
        n_steps=rollout,
        batch_size=config.n_envs * rollout // 4,
        n_epochs=config.epochs,
        gamma=config.gamma,
        gae_lambda=config.gae_lambda,
        ent_coef=config.entropy,
        policy_kwargs={"make_scorers": lambda: scorers(envs.settings, config.hidden)},
        seed=run.seed_for(0),
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    envs.seed(2**40 + run.seed_for(0))  # far from every seed that `compare` plays
    model.learn(0)  # starts the episodes
    if run.tensors:
        restore_learner(model.policy, model.policy.optimizer, run.tensors)
        if envs.restore(run.tensors):
            for name, array in _live_arrays(model, scaled).items():
                array[...] = run.tensors[name]
    # A short last stretch sees only the start of each episode, so the curve averages over a whole one.
    rewards: collections.deque[Array] = collections.deque(
        run.tensors.get(_RECENT, ()), maxlen=config.rollouts_per_checkpoint * rollout
    )

    def note_rewards(*_: Any) -> bool:
        rewards.append(scaled.get_original_reward())
        return True

    while run.step < config.steps:
        set_random_seed(run.seed_for(run.step))
        began = model.num_timesteps
        stretch = min(config.rollouts_per_checkpoint * rollout * config.n_envs, config.steps - run.step)
        model.learn(stretch, note_rewards, log_interval=None, reset_num_timesteps=False)
        step = run.step + model.num_timesteps - began
        run.log(step, "reward a round", float(np.mean(rewards)), **model.logger.name_to_value)
        playing = envs.arrays() | _live_arrays(model, scaled) | {_RECENT: np.array(rewards)}
        run.checkpoint(step, learner_arrays(model.policy, model.policy.optimizer) | playing)
    return arrays_of(model.policy.mlp_extractor.actor)
