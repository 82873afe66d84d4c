"""From a policy's name to the policy."""

import inspect
import os
from pathlib import Path
from typing import Any

from fairgym.checks import import_attribute, known_name, names_attribute
from fairgym.settings import settings_of
from fairgym_agents.rules import RULES

SHIPPED = ("ppo", "minimax")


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
    from fairgym_agents.learned.loading import load_policy

    return load_policy(name, settings)


def check_policy_name(name: Any) -> None:
    if isinstance(name, str | os.PathLike) and (names_attribute(name) or (name and Path(name).exists())):
        return
    if isinstance(name, os.PathLike) or os.sep in str(name):
        raise ValueError(
            f"There is no trained policy at {name}. Give the folder that `fairgym train --out` wrote."
        )
    known_name("policy", name, [*RULES, *SHIPPED])


def _check_options(name: str, options: dict[str, Any], accepted: list[str]) -> None:
    for option in options:
        if not accepted:
            raise ValueError(f"The policy {name} takes no options. Leave {option} out.")
        known_name(f"option of {name}:", option, accepted)


def _users_policy(name: str, env: Any, options: dict[str, Any]) -> Any:
    policy = import_attribute(name)
    if isinstance(policy, type) or (callable(policy) and not hasattr(policy, "predict")):
        required = [p for p in inspect.signature(policy).parameters.values() if p.name not in options]
        policy = policy(env, **options) if required else policy(**options)
    if not hasattr(policy, "predict"):
        raise ValueError(
            f"{name} is no policy. Name an object with predict(), or something that makes one from env."
        )
    return policy
