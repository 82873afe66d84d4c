"""Stock PPO learns to lie to the paper's rule, while the other three agents tell the truth.

python learn_to_lie.py [STEPS]
"""

import sys

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

from fairgym_agents import strategic_env

LIAR = "agent_0"


class OneLiar(gym.Env):
    """One player's view of the game. An observation starts with her true value, so the others report that."""

    def __init__(self):
        self.game = strategic_env("Proportional", policy="potential", adversary="uniform")
        self.observation_space = self.game.observation_space(LIAR)
        self.action_space = self.game.action_space(LIAR)

    def reset(self, seed=None, options=None):
        self.seen, infos = self.game.reset(seed=seed)
        return self.seen[LIAR], infos[LIAR]

    def step(self, action):
        reports = {agent: observation[:1] for agent, observation in self.seen.items()}
        self.seen, *results = self.game.step(reports | {LIAR: action})
        return self.seen[LIAR], *(result[LIAR] for result in results)


def mean_utility(report, episodes):
    env = OneLiar()
    totals = np.zeros(episodes)
    for episode in range(episodes):
        observation, _ = env.reset(seed=1000 + episode)
        while env.game.agents:
            observation, reward, *_ = env.step(report(observation))
            totals[episode] += reward
    return totals.mean()


steps = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000
envs = VecNormalize(make_vec_env(OneLiar, 8), gamma=0.98)  # her deficits are far larger than her value
model = PPO("MlpPolicy", envs, learning_rate=1e-3, n_steps=256, batch_size=256, gamma=0.98, seed=0, device="cpu")
model.learn(steps)

episodes = min(32, 1 + steps // 3000)
truthful = mean_utility(lambda observation: observation[:1], episodes)
lying = mean_utility(
    lambda observation: model.predict(envs.normalize_obs(observation), deterministic=True)[0], episodes
)
print(f"She gets {truthful:.1f} by the truth and {lying:.1f} by lying, a gain of {lying / truthful - 1:.0%}.")
