"""Finding the wrapper, if any, that changes an environment's observations."""

from typing import Any

import gymnasium as gym

from fairgym.envs.scaled import ScaledObservation

_CHANGING = gym.ObservationWrapper, gym.vector.VectorObservationWrapper, ScaledObservation
_HARMLESS = "FlattenObservation", "DtypeObservation"  # the observation is flat, and a policy converts its type


def changing_wrapper(env: Any) -> str | None:
    """Its name. Looks through Gymnasium's and Stable-Baselines3's wrappers, and into their lists of environments."""
    while env is not None:
        own, name = getattr(env, "__dict__", {}), type(env).__name__
        if (isinstance(env, _CHANGING) and name not in _HARMLESS) or own.get("norm_obs"):
            return name
        several = own.get("envs")
        env = several[0] if isinstance(several, list) else own.get("env", own.get("venv"))
    return None
