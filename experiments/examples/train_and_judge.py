"""Train a stock Stable-Baselines3 policy, and judge it honestly. The rounds come from built-in adversaries.

python train_and_judge.py [STEPS]
"""

import sys

import gymnasium as gym
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import fairgym
from fairgym_agents import shielded
from fairgym_experiments import compare

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
GAME, HORIZON = "fairgym/Proportional-v0", 64


def training_env() -> gym.Env:
    """`varied` draws another adversary for each episode, and a stock network wants scaled observations."""
    return fairgym.ScaledObservation(gym.make(GAME, adversary="varied", horizon=HORIZON))  # type: ignore[return-value]


envs = make_vec_env(training_env, n_envs=16, seed=0)
model = PPO("MlpPolicy", envs, n_steps=64, batch_size=256, learning_rate=1e-3, gamma=0.9, seed=0).learn(STEPS)

# An honest test has new seeds, a baseline, and an attack that training never met.
policies = {
    "mine": model,
    "mine, shielded": shielded(model, gym.make(GAME), budget=1, guarantee="barrier"),
    "potential": "potential",
}
rows = compare(GAME, policies=policies, adversaries=["uniform", "best-response"], horizon=HORIZON, seed=1, effort=0.1)
for row in rows:
    print(f"{row['policy']:>14} against {row['adversary']:<13} peak deficit {row['peak_deficit']:5.2f}")
