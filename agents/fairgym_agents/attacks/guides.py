"""How promising a state looks to an attacker; lower is better. Each guide sees attacks that the others miss."""

from collections.abc import Callable

import numpy as np

from fairgym.jit import Array
from fairgym_agents.attacks.target import Target
from fairgym_agents.surplus import SurplusPolicy

Guide = Callable[[Array], Array]
"""Takes each requirement's room [B, m], the slack less its signed deficit."""


def guides(target: Target) -> dict[str, Guide]:
    n, slack, policy = target.settings.game.n_agents, target.slack, target.policy
    found: dict[str, Guide] = {}
    if isinstance(policy, SurplusPolicy):
        found["its own values"] = lambda room: policy.rate(n * np.maximum(room, 0))
    return found | {
        "the product of rooms": lambda room: np.log(room + 1 / n).sum(axis=1),
        "the tightest rooms": lambda room: -(1 / (room + 1 / n)).sum(axis=1),
        "the total room": lambda room: np.minimum(room, 3 * slack + 1).sum(axis=1),
        "the tightest room": lambda room: -np.exp(-4 * room / max(1, slack)).sum(axis=1),
        "the tightest two rooms": lambda room: np.log(np.sort(room, axis=1)[:, :2] + 1 / n).sum(axis=1),
    }
