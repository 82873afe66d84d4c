"""Thin adapters from the engine to Gymnasium and PettingZoo."""

from fairgym.envs.duel import Duel
from fairgym.envs.frozen import FrozenWrappers, Step, freeze, normalizing_step
from fairgym.envs.registry import game_of, spec_of
from fairgym.envs.scaled import Scaling
from fairgym.envs.single import FairEnv
from fairgym.envs.vector import FairVectorEnv
from fairgym.envs.wrappers import changes_actions, changes_observations, check_actions_unchanged, layers

__all__ = [
    "Duel",
    "FairEnv",
    "FairVectorEnv",
    "FrozenWrappers",
    "Scaling",
    "Step",
    "changes_actions",
    "changes_observations",
    "check_actions_unchanged",
    "freeze",
    "game_of",
    "layers",
    "normalizing_step",
    "spec_of",
]
