"""Training with a checkpoint after every few steps, so that a run with several takes no time."""

import dataclasses
import importlib

SHORT = {
    "ppo": {"n_envs": 16, "rollout": 8, "rollouts_per_checkpoint": 1},
    "planner": {"n_envs": 16, "rollout": 8, "rollouts_per_checkpoint": 1},
    "minimax": {"states": 32, "updates": 4, "attacks": ((1, 2),), "steps_per_checkpoint": 2},
    "anytime": {"steps_per_checkpoint": 2},
}


def shorten(set_attribute):
    for name, changes in SHORT.items():
        trainer = importlib.import_module(f"fairgym_agents.learned.{name}")
        usual = trainer.hyperparameters

        def short(settings, usual=usual, changes=changes, **chosen):
            return dataclasses.replace(usual(settings, **chosen), **changes)

        set_attribute(trainer, "hyperparameters", short)
