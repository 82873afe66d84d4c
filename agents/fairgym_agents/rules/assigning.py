"""Following the best assignment of a round's items, for rules that score every pair of item and agent."""

import numpy as np

from fairgym.games import Game
from fairgym.support import Array


def assigns(game: Game) -> bool:
    """Whether a choice must look past the waiting item."""
    return game.matches and game.spec.steps > 1


def first_of_best_assignment(blocks: dict[str, Array], weights: Array | float, allowed: Array) -> Array:
    """[B]: who gets the waiting item, of those `allowed`. A pair scores its value times her weight [B, 1, n]."""
    from scipy.optimize import linear_sum_assignment

    counts, slots = blocks["items_left"][:, 0].clip(0, blocks["values"].shape[1]).astype(int), blocks["slots_left"]
    scores = np.pad(blocks["values"].astype(float) * weights, ((0, 0), (0, 0), (0, 1)))
    scores[:, 0][~allowed] = -np.inf
    actions = scores[:, 0].argmax(axis=1)
    if len(several := np.flatnonzero(counts > 1)):
        most = np.minimum(slots.max(axis=0), counts.max()).astype(int)
        owners = np.repeat(np.arange(len(most)), most)  # of each slot
        is_left = np.arange(len(owners)) - np.repeat(most.cumsum() - most, most) < slots[several][:, owners]
        costs = np.where(is_left[:, None], -scores[several][..., owners], np.inf)
        firsts = [linear_sum_assignment(own[:count])[1][0] for own, count in zip(costs, counts[several], strict=True)]
        actions[several] = owners[firsts]
    return actions
