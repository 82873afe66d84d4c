"""The reference learners: Stable-Baselines3's PPO and DQN on a task's observation, with checkpoints."""

from dataclasses import dataclass
from typing import Any

from stable_baselines3 import DQN, PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecNormalize

from fairgym.envs import Task
from fairgym_agents.factory import make_sb3_env
from fairgym_agents.learned.ppo import begin, state_of
from fairgym_agents.learned.run import Run
from fairgym_agents.learned.task_networks import DeficitCostNetwork, NetworkPolicy, PooledNetwork
from fairgym_agents.scoring.callback import quick_figures

N_ENVS, ROLLOUT = 256, 32
STRETCHES = 12  # each ends in a checkpoint
SCORED = (1, 3, 6, 12)  # the stretches that end in a point of the curve
_NETWORKS = {"pooled": PooledNetwork, "deficit-cost": DeficitCostNetwork}


@dataclass(frozen=True)
class Learner:
    algo: str
    network: str
    steps: int = 10 * STRETCHES * N_ENVS * ROLLOUT  # just under a million
    learning_rate: float = 3e-3  # falls evenly to 0
    gamma: float = 0.95


LEARNERS = (
    Learner("ppo", "mlp"),
    Learner("dqn", "mlp", learning_rate=1e-3),
    Learner("ppo", "pooled"),
    Learner("ppo", "deficit-cost", learning_rate=3e-2, gamma=0.97),
)


def _model(run: Run, envs: VecNormalize, learner: Learner) -> Any:
    def left() -> float:
        return max(0.0, 1 - run.step / max(1, learner.steps))

    shared: dict[str, Any] = {"gamma": learner.gamma, "seed": run.seed_for(0), "device": "cpu"}
    shared["learning_rate"] = lambda _: learner.learning_rate * left()
    if learner.algo == "dqn":
        replay: dict[str, Any] = {"buffer_size": 200_000, "batch_size": 512, "learning_starts": N_ENVS * ROLLOUT}
        model = DQN("MlpPolicy", envs, train_freq=1, target_update_interval=N_ENVS * ROLLOUT, **replay, **shared)
        model.exploration_schedule = lambda _: max(0.02, 3 * left() - 2.5)
        return model
    policy: Any = "MlpPolicy"
    if learner.network in _NETWORKS:
        policy, shared["policy_kwargs"] = NetworkPolicy, {"network": _NETWORKS[learner.network]}
    return PPO(policy, envs, n_steps=ROLLOUT, batch_size=1024, n_epochs=4, gae_lambda=0.8, **shared)


def train(run: Run, task: Task, learner: Learner) -> Any:
    """The trained model. A resumed PPO equals an unbroken one, and a resumed DQN fills its buffer anew."""
    envs = make_sb3_env(task.name, N_ENVS)
    scaled = VecNormalize(envs, norm_obs=False, gamma=learner.gamma)
    model = _model(run, scaled, learner)
    model.set_logger(Logger(None, []))
    begin(run, model, envs, scaled)

    def log(step: int) -> None:
        figures = quick_figures(model, task)
        run.log(step, "quick score", figures.score_in(task), **figures.means())

    if not run.curve:
        log(0)
    for stretch in range(1, STRETCHES + 1):
        if (due := stretch * learner.steps // STRETCHES - run.step) > 0:
            set_random_seed(run.seed_for(run.step))
            began = model.num_timesteps
            model.learn(due, log_interval=None, reset_num_timesteps=False)
            step = run.step + model.num_timesteps - began
            if stretch in SCORED or step >= learner.steps:
                log(step)
            run.checkpoint(step, state_of(model, envs, scaled))
    return model
