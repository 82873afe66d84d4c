"""The deficit that no policy at all can pass. This goes beyond the paper.

One round adds at most a game's `fastest_rise` to a deficit, and the rounds so far count H(t) times in all.
"""

import math
from typing import Any

import numpy as np

from fairgym.games.base import Game
from fairgym.theory.memory import CustomMemory, Memory, discount


def counted_rounds(memory: Memory, rounds: int, power: int = 1) -> float:
    """H(t), the sum of the weights that the rounds so far have kept. With the `power` 2, it is M(t)."""
    if memory.window or not memory.forgets:
        return float(min(rounds, memory.window or rounds))
    if memory.steady:
        return (1 - memory.steady ** (power * rounds)) / (1 - memory.steady**power)
    total, key = float(rounds > 0), memory.key()
    for t in range(1, rounds):
        gamma = (
            memory.custom_discount(t) if isinstance(memory, CustomMemory) else discount(key, memory.parameter, 1.0 * t)
        )
        total = 1 + gamma**power * total
    return total


def ceiling_of(game: Game, memory: Memory, rounds: int) -> float | None:
    """None in a user's own game."""
    return game.spec.fastest_rise * counted_rounds(memory, rounds) if math.isfinite(game.spec.fastest_rise) else None


def idle_ceiling(bound: Any, game: Game, memory: Memory) -> float | None:
    """The ceiling of all time, if the `bound` stays above the ceiling in every round. Otherwise None."""
    if not memory.steady:
        return None
    kept, top = np.linspace(0, 1, 256, endpoint=False), game.spec.fastest_rise / (1 - memory.steady)  # kept is γ^t
    lengths = (1 - kept**2) / (1 - memory.steady**2) / (game.n_agents if game.is_weighted else 1)
    return top if (top * (1 - kept) <= bound.bound_at(lengths)).all() else None
