"""What the argument `reward` asks for: one number for each step, or a vector of them."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.games.base import Game
from fairgym.games.fields import size_of
from fairgym.rewards import REWARDS
from fairgym.rewards.base import UTILITIES, Reward
from fairgym.rewards.deficit import Deficit
from fairgym.rewards.survival import Survival
from fairgym.support import Array
from fairgym.support.batching import is_batched
from fairgym.support.checks import known_name


class Objective(NamedTuple):
    """One entry of the reward. It is what a compiled `part` pays, what one `agent` receives, or a user's `function`."""

    part: type[Reward] = Deficit
    agent: int | None = None
    function: Any = None

    def key(self) -> int:
        """The number by which kernels know it. Agent i's utility has −1 − i."""
        return self.part.key() if self.agent is None else -1 - self.agent


class Objectives:
    """The `entries` of the reward. Unless it `is_vector`, there is one, and a step pays it as a plain number."""

    def __init__(self, reward: Any, game: Game, slack: float | None) -> None:
        listed = isinstance(reward, list | tuple)
        if listed and (not reward or any(one in reward[:k] for k, one in enumerate(reward))):
            raise ValueError(f"A list of rewards needs at least one, and each only once. It is {reward!r:.200}.")
        if reward is None:
            reward = Deficit.name if slack is None else Survival.name
        self.is_vector = listed or reward == UTILITIES
        self.entries = [entry for one in (reward if listed else [reward]) for entry in _entries(one, game, slack)]
        sizes = [size for entry in self.entries if (size := size_of(entry.part.fields, game))]
        if len(sizes) > 1:
            raise ValueError("Only one of the built-in rewards in a list may keep state. Leave the others out.")
        self.state_size = sum(sizes) + self.is_vector * len(self.entries)  # a vector is written after the fields

    @property
    def common(self) -> bool:
        return not self.is_vector and self.entries[0].part.common

    def functions(self) -> dict[int, Any]:
        """The user's, by their place among the entries."""
        return {place: entry.function for place, entry in enumerate(self.entries) if entry.function is not None}

    def spans(self) -> Array:
        """[2, entries]: the least and the most that each can pay."""
        spans = np.array([entry.part.span for entry in self.entries])
        spans[[entry.agent is not None or entry.function is not None for entry in self.entries]] = Reward.span
        return spans.T

    def check_one_number(self, user: str) -> None:
        if self.is_vector:
            raise ValueError(
                f"{user} needs one number as the reward, and this reward is a vector. "
                "Name one reward, or give a function that weighs several."
            )


def _entries(reward: Any, game: Game, slack: float | None) -> list[Objective]:
    if isinstance(reward, type) and is_batched(reward):
        raise ValueError(f"The reward {reward.__name__} is a class. Pass an object of it.")
    if callable(reward):
        return [Objective(function=reward)]
    if known_name("reward", reward, [*REWARDS, UTILITIES]) == UTILITIES:
        return [Objective(agent=agent) for agent in range(game.n_agents)]
    REWARDS[reward].check(slack)
    return [Objective(REWARDS[reward])]
