"""The spaces of a game. That of the observations says which game it is, since a network may be given nothing else."""

from typing import Any

import gymnasium as gym
import numpy as np

from fairgym.engine.settings import Settings
from fairgym.games.layout import LIMIT
from fairgym.support.checks import import_attribute, names_attribute

_ARGUMENTS = "fairgym_arguments"  # an attribute of the space; saved models hold it, so it is plain data
UTILITIES_MARK = "fairgym_utilities"  # another, by which a saved model asks for that block
_REVISED = "fairgym_revised"  # and one that the spaces of models from f87cc8e or earlier lack


def revised(space: gym.spaces.Box) -> gym.spaces.Box:
    setattr(space, _REVISED, True)
    return space


def is_revised(space: Any) -> bool:
    return hasattr(space, _REVISED)


def marked(space: gym.spaces.Box, settings: Settings) -> gym.spaces.Box:
    if "utilities" in settings.layout.shapes:
        setattr(space, UTILITIES_MARK, True)
    return revised(space)


def spaces_of(settings: Settings) -> tuple[gym.spaces.Box, gym.spaces.Discrete]:
    observations = gym.spaces.Box(-LIMIT, LIMIT, (settings.layout.size,), np.float32)
    arguments = settings.arguments_for_policy()
    if isinstance(game := arguments["game"], type):
        arguments["game"] = f"{game.__module__}:{game.__qualname__}"
    setattr(observations, _ARGUMENTS, arguments if _is_plain(arguments) else None)
    return marked(observations, settings), gym.spaces.Discrete(settings.game.n_actions)


def _is_plain(thing: Any) -> bool:
    if isinstance(thing, dict | list | tuple):
        return all(map(_is_plain, thing.values() if isinstance(thing, dict) else thing))
    return thing is None or isinstance(thing, str | int | float | np.number | np.ndarray)


def is_raw_space(space: Any) -> bool:
    return hasattr(space, _ARGUMENTS)


def settings_of_space(space: Any) -> Settings:
    """Settings whose observations lie in this raw space."""
    arguments = getattr(space, _ARGUMENTS)
    if arguments is None or "<locals>" in arguments["game"]:
        raise ValueError(
            "The observation space cannot name this game, since its class or an argument cannot be imported. "
            "Wrap the environment in fairgym_agents.FeatureObservation."
        )
    game = arguments["game"]
    return Settings(**arguments | {"game": import_attribute(game) if names_attribute(game) else game})
