"""Constrained PPO in plain torch, from training to a table and a figure. The rounds come from built-in adversaries.

The learner seeks the most welfare, while the largest deficit may pass 1 in no more than 1% of the rounds.
A Lagrange multiplier sets the price of such a round.

python constrained_ppo.py [UPDATES] [EFFORT]
"""

import sys
from typing import Any

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
import torch
from torch import nn
from torch.distributions import Categorical

import fairgym
from fairgym_agents import as_policy, shielded
from fairgym_experiments import compare, paired_difference, plot_deficits, plot_growth, plot_tradeoff

UPDATES = int(sys.argv[1]) if len(sys.argv) > 1 else 300
EFFORT = float(sys.argv[2]) if len(sys.argv) > 2 else 1
GAME, SEEDS, ALLOWED_COST = "fairgym/Proportional-v0", (1, 2, 3), 0.01
N_ENVS, N_STEPS, EPOCHS, MINIBATCHES = 128, 64, 3, 8
GAMMA, LAMBDA, CLIP, LEARNING_RATE, MULTIPLIER_RATE = 0.97, 0.8, 0.2, 3e-3, 0.3


def network(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, outputs))


@torch.no_grad()
def rollout(envs: gym.vector.VectorEnv, actor: nn.Module, observation: np.ndarray) -> list[torch.Tensor]:
    """Each is [N_STEPS, N_ENVS, …]: observations, actions, rewards, costs, ends, and the next observations."""
    steps = []
    for _ in range(N_STEPS):
        action = Categorical(logits=actor(torch.from_numpy(observation))).sample().numpy()
        after, reward, terminated, truncated, info = envs.step(action)
        steps.append((observation, action, reward, info["cost"], terminated | truncated, after))
        observation = after
    return [torch.from_numpy(np.array(column)) for column in zip(*steps, strict=True)]


def advantages(errors: torch.Tensor, ends: torch.Tensor) -> torch.Tensor:
    """Generalised advantage estimation, from the temporal-difference errors."""
    estimates = errors.clone()
    for t in reversed(range(N_STEPS - 1)):
        estimates[t] += GAMMA * LAMBDA * estimates[t + 1] * ~ends[t]
    return estimates


def train(seed: int) -> Any:
    torch.manual_seed(seed)
    envs = gym.make_vec(GAME, N_ENVS, adversary="skewed", reward="welfare-regret", cost="violation", cost_limit=1)
    envs = fairgym.ScaledObservation(envs)
    size, n_actions = envs.single_observation_space.shape[0], envs.single_action_space.n
    actor, critic = network(size, n_actions), network(size, 1)
    optimizer = torch.optim.Adam([*actor.parameters(), *critic.parameters()], LEARNING_RATE)
    observation, multiplier, ended = envs.reset(seed=1000 * seed)[0], 0.0, torch.zeros(1, N_ENVS, dtype=torch.bool)
    for update in range(UPDATES):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / UPDATES)
        seen, actions, rewards, costs, ends, after = rollout(envs, actor, observation)
        played = ~torch.cat([ended, ends[:-1]])  # the step after an ending only restarts the episode
        observation, ended = after[-1].numpy(), ends[-1:]
        multiplier = max(0.0, multiplier + MULTIPLIER_RATE * (costs[played].mean().item() - ALLOWED_COST))
        with torch.no_grad():
            values, paid = critic(seen)[..., 0], (rewards - multiplier * costs).float()
            gains = advantages(paid + GAMMA * critic(after)[..., 0] - values, ends)[played]  # every ending is a cut
            seen, actions, returns = seen[played], actions[played], values[played] + gains
            old, gains = Categorical(logits=actor(seen)).log_prob(actions), (gains - gains.mean()) / gains.std()
        for _ in range(EPOCHS):
            for some in torch.randperm(len(seen)).chunk(MINIBATCHES):
                ratio = (Categorical(logits=actor(seen[some])).log_prob(actions[some]) - old[some]).exp()
                clipped = torch.min(ratio * gains[some], ratio.clamp(1 - CLIP, 1 + CLIP) * gains[some])
                optimizer.zero_grad()
                ((critic(seen[some])[:, 0] - returns[some]).square().mean() - clipped.mean()).backward()
                optimizer.step()
    print(f"Seed {seed}: {costs[played].mean():.1%} of the last rounds passed the limit.")
    return as_policy(actor, envs)  # which takes ScaledObservation along


torch.set_num_threads(1)
policies = {"mine": [train(seed) for seed in SEEDS], "potential": "potential", "priced": "priced"}
policies["dual, shielded"] = shielded("dual", gym.make(GAME), budget=1, guarantee="barrier")

# An honest test has held-out episodes, strong baselines, and an attack that training never met.
adversaries = ["skewed", "best-response"]
rows = compare(
    GAME, policies=policies, adversaries=adversaries, episodes=256, seed=1, effort=EFFORT, curves=True, per_episode=True
)
print(rows.summary.table())
skewed = [row for row in rows if row["adversary"] == "skewed"]
print(paired_difference(skewed, "mine", "dual, shielded", "welfare").table())

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
plot_tradeoff(rows, left, adversary="skewed")
plot_deficits(rows, middle, adversary="skewed", smooth=4)
plot_growth(rows, right)
figure.savefig("constrained_ppo.png", dpi=100)
