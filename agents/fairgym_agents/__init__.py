"""Whatever chooses an action: rules and learned policies, all with Stable-Baselines3's `predict`.

Importing this package registers fairgym/Adversary-v0, in which such a policy is the opponent.
"""

import gymnasium as _gym

from fairgym.support import compat as _compat
from fairgym_agents.allocator import Allocator
from fairgym_agents.factory import make_policy, make_sb3_env, shielded, with_memory
from fairgym_agents.learned.adapted import as_policy
from fairgym_agents.storeroom import Settlement

__all__ = ["Allocator", "Settlement", "as_policy", "make_policy", "make_sb3_env", "shielded", "with_memory"]

_gym.register("fairgym/Adversary-v0", "fairgym_agents.adversary_env:AdversaryEnv")
_compat.install("fairgym_agents")
