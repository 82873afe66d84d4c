"""What the arguments `reward` and `cost` ask for. A reward is one number, a weighted sum or a vector."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from fairgym.games.base import Game
from fairgym.games.layout import size_of
from fairgym.rewards import REWARDS
from fairgym.rewards.built_in import UTILITIES, Deficit, Reward, Survival
from fairgym.support import Array
from fairgym.support.checks import known_name, real_number
from fairgym.support.parts import is_batched
from fairgym.theory.candidates import TOLERANCE


class Objective(NamedTuple):
    """One entry of the reward. It is what a compiled `part` pays, what one `agent` receives, or a user's `function`."""

    part: type[Reward] = Deficit
    agent: int | None = None
    function: Any = None
    weight: float = 1.0

    def key(self) -> int:
        """The number by which kernels know it. Agent i's utility has −1 − i."""
        return self.part.key() if self.agent is None else -1 - self.agent


class Objectives:
    """The `entries` of the reward. Unless it `is_vector`, a step pays their weighted sum as a plain number."""

    def __init__(self, reward: Any, game: Game, slack: float | None) -> None:
        listed = isinstance(reward, list | tuple)
        if listed and (not reward or any(one in reward[:k] for k, one in enumerate(reward))):
            raise ValueError(f"A list of rewards needs at least one, and each only once. It is {reward!r:.200}.")
        if reward is None:
            reward = Deficit.name if slack is None else Survival.name
        self.is_vector = listed or reward == UTILITIES
        if isinstance(reward, Mapping):
            self.entries = _weighted(reward, game, slack)
        else:
            self.entries = [entry for one in (reward if listed else [reward]) for entry in _entries(one, game, slack)]
        # Each entry with fields has a slot of one width for them, and a vector is written after the slots.
        sizes = np.array([size_of(entry.part.fields, game) for entry in self.entries])
        self.slot_width = int(sizes.max())
        has_slot = sizes > 0
        self.slot_starts = self.slot_width * has_slot * (has_slot.cumsum(dtype=np.int64) - 1)
        self.state_size = self.slot_width * int(has_slot.sum()) + self.is_vector * len(self.entries)

    @property
    def common(self) -> bool:
        return not self.is_vector and len(self.entries) == self.entries[0].weight == 1 and self.entries[0].part.common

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
                "Name one reward, or weigh several, as in {'deficit-norm': 1, 'welfare-regret': 0.1}."
            )


def _weighted(weights: Mapping[Any, Any], game: Game, slack: float | None) -> list[Objective]:
    if not weights or not all(isinstance(name, str) and name != UTILITIES for name in weights):
        raise ValueError(
            f"A weighted sum maps the names of rewards that are one number to their weights, not {weights!r:.200}. "
            "Write {'deficit-norm': 1, 'welfare-regret': 0.1}, or one function that pays the whole sum."
        )
    return [
        _entries(name, game, slack)[0]._replace(weight=real_number(f"The weight of {name}", weight, -math.inf))
        for name, weight in weights.items()
    ]


def _entries(reward: Any, game: Game, slack: float | None) -> list[Objective]:
    if isinstance(reward, type) and is_batched(reward):
        raise ValueError(f"The reward {reward.__name__} is a class. Pass an object of it.")
    if callable(reward):
        return [Objective(function=reward)]
    if known_name("reward", reward, [*REWARDS, UTILITIES]) == UTILITIES:
        return [Objective(agent=agent) for agent in range(game.n_agents)]
    REWARDS[reward].check(game, slack)
    return [Objective(REWARDS[reward])]


COSTS = ("deficit", "violation")
DEFAULT_LIMIT = 1.0


class Cost(NamedTuple):
    """The largest deficit itself, or with a `limit`, 1 where the deficit passes that and 0 elsewhere."""

    limit: float | None

    def of(self, max_deficit: Any) -> Any:
        """A new number or array, of the same kind as `max_deficit`."""
        return 1.0 * (max_deficit if self.limit is None else max_deficit > self.limit + TOLERANCE)


def make_cost(cost: str | None = None, cost_limit: float | None = None) -> Cost | None:
    limit = DEFAULT_LIMIT if cost_limit is None else real_number("cost_limit", cost_limit, 0)
    if cost is not None:
        return Cost(limit if known_name("cost", cost, COSTS) == "violation" else None)
    if cost_limit is not None:
        raise ValueError('cost_limit is the deficit above which a step has a cost. Give cost="violation" with it.')
    return None
