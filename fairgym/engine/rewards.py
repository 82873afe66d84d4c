"""The built-in rewards, and what a user's own reward function is told."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym.support import Array
from fairgym.support.batching import is_batched, name_of
from fairgym.support.checks import known_name
from fairgym.support.compiling import compilable

REWARDS = {
    "deficit": "minus the largest deficit",
    "potential": "the fall of the paper's potential",
    "survival": "1 for each round within the slack",
    "welfare": "the value delivered",
    "welfare-share": "the value delivered, over the best on offer",
    "welfare-regret": "minus the value forgone, in large items",
}
PAY_DEFICIT, PAY_POTENTIAL, PAY_SURVIVAL, PAY_WELFARE, PAY_WELFARE_SHARE, PAY_WELFARE_REGRET = range(len(REWARDS))
PLAIN = PAY_DEFICIT, PAY_SURVIVAL, PAY_WELFARE


@compilable
def pay(kind: int, deficit: float, broken: bool, welfare: float) -> float:
    """The PLAIN rewards, which need no further sums. The loop works out the others."""
    if kind == PAY_SURVIVAL:
        return 0.0 if broken else 1.0
    return welfare if kind == PAY_WELFARE else 0.0 - deficit


@compilable
def regret(welfare: float, best: float, scale: Array) -> float:
    """The value forgone, from 0 to 1. Its unit seldom changes, so it weighs rounds as welfare does."""
    unit = max(math.fabs(welfare), math.fabs(best))
    for q in range(len(scale)):
        unit = max(unit, scale[q])
    return (best - welfare) / unit if unit else 0.0


@dataclass(frozen=True)
class Transition:
    """One settled round, as a reward function sees it.

    For a batched one, each field has a leading axis of environments.

    Attributes:
        values: [agents] or [outcomes, agents], the round.
        action: The action that settled it.
        previous_deficits: [requirements], the deficits before it, in items, with surpluses as 0.
        deficits: [requirements], the deficits after it.
        max_deficit: The largest of those.
        bound: The paper's c_t.
        welfare: The value delivered, or minus the cost borne.
    """

    values: Array
    action: Any
    previous_deficits: Array
    deficits: Array
    max_deficit: Any
    bound: Any
    welfare: Any


def make_reward(reward: Any, slack: float | None) -> tuple[int, Callable[[Transition], float] | None]:
    """The kind for the compiled loop, and the user's function if that replaces it."""
    if isinstance(reward, type) and is_batched(reward):
        raise ValueError(f"The reward {reward.__name__} is a class. Pass an object of it.")
    if callable(reward):
        return PAY_DEFICIT, reward
    if reward is None:
        reward = "deficit" if slack is None else "survival"
    if known_name("reward", reward, REWARDS) == "survival" and slack is None:
        raise ValueError("The survival reward counts rounds within a slack. Give one, such as slack=2.")
    return list(REWARDS).index(reward), None


def checked_reward(reward: Any) -> float:
    try:
        if math.isfinite(reward):
            return float(reward)
    except TypeError:
        pass
    raise ValueError(f"The reward function returned {reward!r}. Return one finite number.")


def checked_rewards(part: Any, given: Any, played: Array) -> Array:
    """[B] from a batched reward, with 0 where no round was `played`."""
    rewards = np.asarray(given)
    if rewards.shape != played.shape or rewards.dtype.kind not in "biuf":
        raise ValueError(
            f"The reward {name_of(part)} returned {given!r:.80}. "
            f"Return numbers of shape {played.shape}, one for each environment."
        )
    rewards = np.where(played, rewards, 0.0)
    if not (finite := np.isfinite(rewards)).all():
        env = int(finite.argmin())
        raise ValueError(
            f"The reward {name_of(part)} returned {rewards[env]} for environment {env}. Return a finite number."
        )
    return rewards
