"""From names to policies, and to Stable-Baselines3 environments."""

import inspect
import os
from pathlib import Path
from typing import Any

from fairgym.engine.guard import shielding
from fairgym.engine.settings import settings_of
from fairgym.envs.registry import game_of
from fairgym.envs.vector import FairVectorEnv
from fairgym.support.checks import accepts, import_attribute, import_extra, known_name, names_attribute, whole_number
from fairgym_agents.learned.loading import SHIPPED, load_policy
from fairgym_agents.rules import RULES


def make_policy(name: Any, env: Any, **options: Any) -> Any:
    """A policy for a single or vector environment.

    `name` is a rule, a shipped policy ("ppo", "minimax"), the path of a trained one, or
    "module:attribute": an object with `predict`, or a class or function that makes one from `env`.
    """
    settings = settings_of(env)
    if isinstance(name, str) and name in RULES:
        _check_options(name, options, list(inspect.signature(RULES[name]).parameters)[2:])
        return RULES[name](name, settings, **options)
    if names_attribute(name) and not Path(name).exists():
        return _users_policy(name, env, options)
    check_policy_name(name)
    _check_options(name, options, [])
    return load_policy(name, settings)


def policy_for(policy: Any, env: Any, seed: int) -> Any:
    """The policy itself, or the one that it names."""
    if hasattr(policy, "predict"):
        return policy
    return make_policy(policy, env, **({"seed": seed} if policy == "random" else {}))


def make_sb3_env(
    env_id: str,
    n_envs: int,
    seed: int | None = None,
    *,
    shield: bool = False,
    budget: float | None = None,
    **kwargs: Any,
) -> Any:
    """A native Stable-Baselines3 `VecEnv`, behind the shield if `shield` or a `budget` is given."""
    import_extra("stable_baselines3", "train")
    from fairgym_agents.sb3 import SB3VecEnv

    envs = SB3VecEnv(FairVectorEnv(game_of(env_id), n_envs, **kwargs), shielding(shield, budget))
    if seed is not None:
        envs.seed(whole_number("seed", seed, 0))
    return envs


def check_policy_name(name: Any) -> None:
    if hasattr(name, "predict"):
        return
    if isinstance(name, str | os.PathLike) and (names_attribute(name) or (name and Path(name).exists())):
        return
    if isinstance(name, os.PathLike) or os.sep in str(name):
        raise ValueError(f"There is no trained policy at {name}. Give the folder that `fairgym train --out` wrote.")
    known_name("policy", name, [*RULES, *SHIPPED])


def _check_options(name: str, options: dict[str, Any], accepted: list[str]) -> None:
    for option in options:
        if not accepted:
            raise ValueError(f"The policy {name} takes no options. Leave {option} out.")
        known_name(f"option of {name}:", option, accepted)


def _users_policy(name: str, env: Any, options: dict[str, Any]) -> Any:
    policy = import_attribute(name)
    if isinstance(policy, type) or (callable(policy) and not hasattr(policy, "predict")):
        wants_env = "env" in inspect.signature(policy).parameters or not accepts(policy, **options)
        if wants_env and not accepts(policy, env, **options):
            raise ValueError(f"{name} cannot be made from the environment alone. Give its other arguments defaults.")
        policy = policy(env, **options) if wants_env else policy(**options)
    if not hasattr(policy, "predict"):
        raise ValueError(f"{name} is no policy. Name an object with predict(), or something that makes one from env.")
    return policy
