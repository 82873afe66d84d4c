"""What a user's own reward function is told, and the checks on its answer."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym.support import Array
from fairgym.support.parts import name_of
from fairgym.support.pickling import pickled_by_name


@pickled_by_name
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
