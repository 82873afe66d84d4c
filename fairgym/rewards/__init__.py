"""What a step pays."""

from collections.abc import Callable
from typing import Any

from fairgym.jit import switch
from fairgym.rewards.base import Reward
from fairgym.rewards.custom import Transition
from fairgym.rewards.deficit import Deficit
from fairgym.rewards.potential_fall import PotentialFall
from fairgym.rewards.survival import Survival
from fairgym.rewards.welfare import Welfare
from fairgym.rewards.welfare_regret import WelfareRegret
from fairgym.rewards.welfare_share import WelfareShare
from fairgym.support.batching import is_batched
from fairgym.support.checks import known_name
from fairgym.support.parts import by_name, cases

REWARDS = by_name(
    Deficit,
    PotentialFall,
    Survival,
    Welfare,
    WelfareShare,
    WelfareRegret,
)
pay_common = switch("pay", cases(REWARDS.values(), "pay", common_only=True))
pay_any = switch("pay", cases(REWARDS.values(), "pay"))


def make_reward(reward: Any, slack: float | None) -> tuple[type[Reward], Callable[[Transition], float] | None]:
    """The reward for the compiled loop, and the user's function if that replaces it."""
    if isinstance(reward, type) and is_batched(reward):
        raise ValueError(f"The reward {reward.__name__} is a class. Pass an object of it.")
    if callable(reward):
        return Deficit, reward
    if reward is None:
        return Deficit if slack is None else Survival, None
    kind = REWARDS[known_name("reward", reward, REWARDS)]
    kind.check(slack)
    return kind, None
