"""Train a fair policy for the scenario FoodBank. It takes about two minutes.

python fair_food_bank.py [STEPS]
"""

import sys

from stable_baselines3 import PPO

from fairgym_agents import LiveAdversary, SymmetricPolicy, make_sb3_env
from fairgym_experiments import compare

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_500_000

adversary = LiveAdversary(share=0)  # only the scenario's donations; raise the share to train against attacks too
envs = make_sb3_env("FoodBank", 256, adversary=adversary)
tuning = {"n_steps": 32, "batch_size": 1024, "n_epochs": 4, "gamma": 0.97, "gae_lambda": 0.8}
model = PPO(SymmetricPolicy, envs, learning_rate=lambda left: 2e-3 * left, seed=0, **tuning)
adversary.follow(model)
model.learn(STEPS)

print(compare("FoodBank", policies={"mine": model, "potential": "potential"}, adversaries=["donations"]).table())
