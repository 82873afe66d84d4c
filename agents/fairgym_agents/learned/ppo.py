"""PPO and MaskablePPO from Stable-Baselines3, with a policy that treats agents alike."""

import collections
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecNormalize

from fairgym.engine import Settings
from fairgym.envs import FAIR_REWARD, ActionFeatures
from fairgym.support import Array
from fairgym_agents.learned.features import N_FEATURES, Features
from fairgym_agents.learned.run import Run, arrays_of, learner_arrays, restore_learner
from fairgym_agents.learned.symmetric import MaskableSymmetricPolicy, Scorers, SymmetricPolicy

_RECENT = "recent_rewards"  # in a checkpoint


@dataclass(frozen=True)
class Hyperparameters:
    network: str = "plain"
    steps: int = 1_000_000
    hidden: int = 32
    n_envs: int = 64
    rollout: int = 64
    epochs: int = 4
    minibatches: int = 4
    learning_rate: float = 3e-3  # falls evenly to 0
    gamma: float = 0.98
    gae_lambda: float = 0.9
    entropy: float = 0.003
    rollouts_per_checkpoint: int = 4


LIVE = Hyperparameters(
    network="robust",
    steps=1_500_000,
    n_envs=256,
    rollout=32,
    minibatches=8,
    learning_rate=2e-3,
    gamma=0.97,
    gae_lambda=0.8,
    entropy=0.0,
    rollouts_per_checkpoint=8,
)


def hyperparameters(settings: Settings) -> Hyperparameters:
    if settings.challenger or settings.arguments()["reward"] == FAIR_REWARD:
        return LIVE
    if settings.arguments()["reward"] == "welfare-regret":  # the best action shows soon, but by a small margin
        return Hyperparameters(learning_rate=8e-3, gae_lambda=0.7, entropy=0.01)
    return Hyperparameters()


def environments(make: Callable[..., Any], config: Hyperparameters, budget: float | None) -> Any:
    """`make` takes a number of environments, and arguments that replace the run's own. It gives an `SB3VecEnv`."""
    return make(config.n_envs)


def train(run: Run, envs: Any, settings: Settings, config: Hyperparameters) -> dict[str, Array]:
    def scorers() -> Scorers:
        if config.network == "robust":
            return Scorers(ActionFeatures.n_columns, config.hidden, ActionFeatures(settings, sharp=False))
        return Scorers(N_FEATURES, config.hidden, Features(settings))

    return train_ppo(run, envs, run.recipe["algo"] == "maskable-ppo", config, scorers)


def _arrays_in_play(model: Any, scaled: VecNormalize) -> dict[str, Any]:
    """The last observations, and the running sums that scale rewards. Writing to these restores them."""
    moments = scaled.ret_rms
    moments.mean, moments.var, moments.count = map(np.array, (moments.mean, moments.var, moments.count))  # type: ignore[assignment]
    arrays = {"returns": scaled.returns, "starts": model._last_episode_starts}
    return arrays | {"observations": model._last_obs, "mean": moments.mean, "var": moments.var, "count": moments.count}


def begin(run: Run, model: Any, envs: Any, scaled: VecNormalize) -> None:
    """Start the episodes, or go on from the run's checkpoint."""
    envs.seed(2**40 + run.seed_for(0))  # far from every seed that `compare` plays
    model.learn(0)
    if run.tensors:
        restore_learner(model.policy, model.policy.optimizer, run.tensors)
        if envs.restore(run.tensors):
            for name, array in _arrays_in_play(model, scaled).items():
                array[...] = run.tensors[name]
            model._last_original_obs = model._last_obs.copy()


def state_of(model: Any, envs: Any, scaled: VecNormalize) -> dict[str, Array]:
    """What a checkpoint holds for `begin`."""
    return learner_arrays(model.policy, model.policy.optimizer) | envs.arrays() | _arrays_in_play(model, scaled)


def train_ppo(
    run: Run,
    envs: Any,
    masked: bool,
    config: Hyperparameters,
    scorers: Callable[[], Scorers],
    as_followed: Callable[[Any], Any] = lambda model: model,
) -> dict[str, Array]:
    """Train up to `config.steps`, and return the actor's weights. `envs` is an `SB3VecEnv`, or one like it.

    An adversary that follows a policy is given `as_followed(model)` at the start of each stretch.
    """

    def lead() -> None:
        if challenger := envs.settings.challenger:
            challenger.follow(as_followed(model))

    scaled = VecNormalize(envs, norm_obs=False, gamma=config.gamma)
    rollout = min(config.rollout, max(2, config.steps // config.n_envs))
    model: Any = (MaskablePPO if masked else PPO)(
        MaskableSymmetricPolicy if masked else SymmetricPolicy,  # type: ignore[arg-type]
        scaled,
        learning_rate=lambda _: config.learning_rate * max(0, 1 - run.step / config.steps),
        n_steps=rollout,
        batch_size=config.n_envs * rollout // config.minibatches,
        n_epochs=config.epochs,
        gamma=config.gamma,
        gae_lambda=config.gae_lambda,
        ent_coef=config.entropy,
        policy_kwargs={"make_network": scorers, "optimizer_kwargs": {"eps": 1e-5, "fused": True}},
        seed=run.seed_for(0),
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    lead()
    begin(run, model, envs, scaled)
    # A short last stretch sees only the start of each episode, so the curve averages over a whole one.
    rewards: collections.deque[Array] = collections.deque(
        run.tensors.get(_RECENT, ()), maxlen=config.rollouts_per_checkpoint * rollout
    )

    def note_rewards(*_: Any) -> bool:
        rewards.append(scaled.get_original_reward())
        return True

    while run.step < config.steps:
        lead()
        set_random_seed(run.seed_for(run.step))
        began = model.num_timesteps
        stretch = min(config.rollouts_per_checkpoint * rollout * config.n_envs, config.steps - run.step)
        model.learn(stretch, note_rewards, log_interval=None, reset_num_timesteps=False)
        step = run.step + model.num_timesteps - began
        run.log(step, "reward a round", float(np.mean(rewards)), **model.logger.name_to_value)
        run.checkpoint(step, state_of(model, envs, scaled) | {_RECENT: np.array(rewards)})
    return arrays_of(model.policy.mlp_extractor.actor)
