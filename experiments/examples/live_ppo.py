"""PPO in plain torch, in the style of CleanRL, against an adversary that follows the network as it learns.

python live_ppo.py [UPDATES] [EFFORT]
"""

import sys

import gymnasium as gym
import torch
from torch.distributions import Categorical

from fairgym_agents import FeatureObservation, LiveAdversary, SymmetricNetwork, as_policy
from fairgym_experiments import compare

UPDATES = int(sys.argv[1]) if len(sys.argv) > 1 else 180
EFFORT = float(sys.argv[2]) if len(sys.argv) > 2 else 1
GAME, REWARD = "fairgym/Proportional-v0", {"deficit-norm": 1, "welfare-regret": 0.1}
N_ENVS, N_STEPS, EPOCHS, MINIBATCHES = 256, 32, 4, 8
GAMMA, LAMBDA, CLIP, LEARNING_RATE = 0.97, 0.8, 0.2, 2e-3

torch.manual_seed(0)
torch.set_num_threads(1)
adversary = LiveAdversary(share=0.75)
envs = FeatureObservation(gym.make_vec(GAME, N_ENVS, adversary=adversary, reward=REWARD))
agent = SymmetricNetwork(envs)
adversary.follow(agent, envs)
optimizer = torch.optim.Adam(agent.parameters(), LEARNING_RATE, eps=1e-5)
observation, restarting = torch.from_numpy(envs.reset(seed=1000)[0]), torch.zeros(N_ENVS, dtype=torch.bool)

for update in range(UPDATES):
    optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - update / UPDATES)
    steps = []
    with torch.no_grad():
        for _ in range(N_STEPS):
            logits, value = agent(observation)
            action = (chances := Categorical(logits=logits)).sample()
            after, reward, _, truncated = map(torch.from_numpy, envs.step(action.numpy())[:4])
            steps.append((observation, action, chances.log_prob(action), value[:, 0], reward.float(), ~restarting))
            observation, restarting = after, truncated  # the step after an ending only restarts the episode
        seen, actions, old, values, rewards, played = map(torch.stack, zip(*steps, strict=True))
        gains = (rewards + GAMMA * torch.cat([values[1:], agent(observation)[1].T]) - values) * played
        for t in reversed(range(N_STEPS - 1)):
            gains[t] += GAMMA * LAMBDA * gains[t + 1] * played[t]
    seen, actions, old, returns, gains = (one[played] for one in (seen, actions, old, values + gains, gains))
    gains = (gains - gains.mean()) / gains.std()
    for _ in range(EPOCHS):
        for some in torch.randperm(len(seen)).chunk(MINIBATCHES):
            logits, value = agent(seen[some])
            ratio = (Categorical(logits=logits).log_prob(actions[some]) - old[some]).exp()
            clipped = torch.min(ratio * gains[some], ratio.clamp(1 - CLIP, 1 + CLIP) * gains[some])
            optimizer.zero_grad()
            ((value[:, 0] - returns[some]).square().mean() / 2 - clipped.mean()).backward()
            optimizer.step()

policies = {"mine": as_policy(agent, envs), "potential": "potential"}
print(compare(GAME, policies=policies, adversaries=["skewed", "best-response"], seed=1, effort=EFFORT).table())
