"""Whatever chooses an action: rules and learned policies, all with Stable-Baselines3's `predict`.

Importing this package registers fairgym/Adversary-v0, in which such a policy is the opponent.
"""

from typing import Any as _Any

import gymnasium as _gym

from fairgym import migrations as _migrations
from fairgym.support.checks import import_extra as _import_extra
from fairgym_agents.allocator import Allocator, Explanation, Option, Settlement
from fairgym_agents.factory import make_policy, make_sb3_env, shielded, strategic_env, with_memory
from fairgym_agents.featured import FeatureObservation
from fairgym_agents.learned.adapted import as_policy
from fairgym_agents.learned.live_adversary import LiveAdversary

__all__ = [
    "Allocator",
    "Explanation",
    "FeatureObservation",
    "LiveAdversary",
    "Option",
    "Settlement",
    "as_policy",
    "make_policy",
    "make_sb3_env",
    "shielded",
    "strategic_env",
    "with_memory",
]
# Public, but imported on first use. By name, each one's module.
_WITH_TORCH = {
    **dict.fromkeys(("MaskableSymmetricPolicy", "SymmetricNetwork", "SymmetricPolicy"), "learned.symmetric"),
    **dict.fromkeys(("DeficitCostNetwork", "NetworkPolicy", "PooledNetwork"), "learned.task_networks"),
    "ScoreCallback": "scoring.callback",
}


def __getattr__(name: str) -> _Any:
    if name not in _WITH_TORCH:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(_import_extra(f"{__name__}.{_WITH_TORCH[name]}", "train"), name)


_gym.register("fairgym/Adversary-v0", "fairgym_agents.adversary_env:AdversaryEnv")
_migrations.install("fairgym_agents")
