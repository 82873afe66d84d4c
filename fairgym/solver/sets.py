"""The paper's sets D^k, exactly. A state δ is lost within k rounds when a point of D^k is strictly above it."""

import itertools
import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import numpy as np

from fairgym.support import Array
from fairgym.support.checks import whole_number

MOST_TUPLES = 20_000_000
Point = tuple[Any, ...]  # Fractions, and math.inf


def scaled_reach(own: Any, other: Any, n: int, one: Any) -> Any:
    """n times the optimum Y of the paper's LP. `one` is the largest value, in the units of the others.

    `own` is an agent's coordinate in the point for her own win, and `other` her least in the rest.
    """
    return np.minimum(np.minimum(n * own, own + (n - 1) * other), n * (other + one))


def _uncovered(points: Array) -> Array:
    """The points that no other point reaches in every coordinate."""
    points = np.unique(points, axis=0)[::-1]
    if points.shape[1] == 2:
        highest_so_far = np.maximum.accumulate(np.r_[-1, points[:-1, 1]])
        return points[points[:, 1] > highest_so_far]
    kept = []
    while len(points):  # the first in this order is covered by none of the rest
        kept.append(points[0])
        points = points[(points > points[0]).any(axis=1)]
    return np.array(kept)


def _scaled_sets(n: int) -> Iterator[Array]:
    """D^0, D^1, …, with D^k times n^k, so that every finite coordinate is a whole number."""
    points = np.where(np.eye(n), 0, np.inf)
    for k in itertools.count():
        yield points
        if len(points) ** n > MOST_TUPLES:
            raise ValueError(f"For {n} agents the exact sets end at {k} rounds. Use solve, which rounds to a grid.")
        found = []
        for first in points:  # the point for agent 0's win; the other winners' points vary in `rest`
            rest = points[np.indices([len(points)] * (n - 1)).reshape(n - 1, -1).T]
            tuples = np.concatenate([np.broadcast_to(first, (len(rest), 1, n)), rest], axis=1)
            own, other = tuples.diagonal(axis1=1, axis2=2), np.where(np.eye(n), np.inf, tuples).min(axis=1)
            found.append(_uncovered(scaled_reach(own, other, n, n**k)))
        points = _uncovered(np.vstack(found))


def losing_sets(n_agents: int, rounds: int) -> list[list[Point]]:
    """The paper's sets D^0 to D^rounds, as exact points δ [agents], without those that others cover.

    Args:
        n_agents: From 2 to 5.
        rounds: The last set to build. Each is about twice the size of the one before.
    """
    n, rounds = whole_number("n_agents", n_agents, 2, 5), whole_number("rounds", rounds, 0)
    return [
        [tuple(Fraction(int(x), n**k) if x < math.inf else math.inf for x in point) for point in points]
        for k, points in enumerate(itertools.islice(_scaled_sets(n), rounds + 1))
    ]
