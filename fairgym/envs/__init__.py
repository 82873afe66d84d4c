"""Thin adapters from the engine to Gymnasium and PettingZoo."""

from fairgym.envs.duel import Duel
from fairgym.envs.featured import ActionFeatures
from fairgym.envs.frozen import FrozenWrappers, Step, freeze, normalizing_layers, normalizing_step
from fairgym.envs.registry import FAIR_REWARD, defaults_of, game_of, spec_of
from fairgym.envs.scaled import Scaling
from fairgym.envs.single import FairEnv
from fairgym.envs.spaces import UTILITIES_MARK, is_raw_space, is_revised, settings_of_space
from fairgym.envs.vector import FairVectorEnv
from fairgym.envs.wrappers import (
    Showing,
    SingleShowing,
    VectorShowing,
    changes_actions,
    changes_observations,
    check_actions_unchanged,
    is_observation_wrapper,
    layers,
)

__all__ = [
    "FAIR_REWARD",
    "UTILITIES_MARK",
    "ActionFeatures",
    "Duel",
    "FairEnv",
    "FairVectorEnv",
    "FrozenWrappers",
    "Scaling",
    "Showing",
    "SingleShowing",
    "Step",
    "VectorShowing",
    "changes_actions",
    "changes_observations",
    "check_actions_unchanged",
    "defaults_of",
    "freeze",
    "game_of",
    "is_observation_wrapper",
    "is_raw_space",
    "is_revised",
    "layers",
    "normalizing_layers",
    "normalizing_step",
    "settings_of_space",
    "spec_of",
]
