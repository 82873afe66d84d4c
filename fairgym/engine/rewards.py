"""The built-in rewards, and what a user's own reward function is told."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fairgym.support import Array
from fairgym.support.checks import known_name
from fairgym.support.compiling import compilable

PAY_DEFICIT, PAY_POTENTIAL, PAY_SURVIVAL, PAY_WELFARE, PAY_WELFARE_SHARE = range(5)
REWARDS = {
    "deficit": PAY_DEFICIT,
    "potential": PAY_POTENTIAL,
    "survival": PAY_SURVIVAL,
    "welfare": PAY_WELFARE,
    "welfare-share": PAY_WELFARE_SHARE,
}


@compilable
def pay(kind: int, deficit: float, broken: bool, welfare: float) -> float:
    """The rewards that need no further sums. The loop works out the others."""
    if kind == PAY_SURVIVAL:
        return 0.0 if broken else 1.0
    return welfare if kind == PAY_WELFARE else 0.0 - deficit


@dataclass(frozen=True)
class Transition:
    """One settled round. `deficits` and `previous_deficits` are z after and before it."""

    values: Array
    action: int
    previous_deficits: Array
    deficits: Array
    max_deficit: float
    bound: float
    welfare: float


def make_reward(reward: Any, slack: float | None) -> tuple[int, Callable[[Transition], float] | None]:
    """The kind for the compiled loop, and the user's function if that replaces it."""
    if callable(reward):
        return PAY_DEFICIT, reward
    if reward is None:
        reward = "deficit" if slack is None else "survival"
    if known_name("reward", reward, REWARDS) == "survival" and slack is None:
        raise ValueError("The survival reward counts rounds within a slack. Give one, such as slack=2.")
    return REWARDS[reward], None


def checked_reward(reward: Any) -> float:
    try:
        if math.isfinite(reward):
            return float(reward)
    except TypeError:
        pass
    raise ValueError(f"The reward function returned {reward!r}. Return one finite number.")
