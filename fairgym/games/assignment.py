"""The value of the best assignment of items to slots, for kernels, which cannot call SciPy.

It is the Hungarian method with capacities: each item in turn takes a shortest path to a recipient with a free slot.
"""

import numpy as np

from fairgym.jit import compilable
from fairgym.support import Array


def working_size(n_items: int, n_agents: int) -> int:
    return 5 * (n_agents + 1) + n_items


@compilable
def _worth(values: Array, n: int, item: int, recipient: int) -> float:
    return values[item * n + recipient] if recipient < n else 0.0


@compilable
def _relax(values: Array, n: int, item: int, start: float, work: Array) -> None:
    """Shorten the paths that go on by moving this item."""
    prices, distances, via, settled = work, work[n + 1 :], work[2 * (n + 1) :], work[3 * (n + 1) :]
    for recipient in range(n + 1):
        distance = start + prices[recipient] - _worth(values, n, item, recipient)
        if distance < distances[recipient] and not settled[recipient]:
            distances[recipient], via[recipient] = distance, item


@compilable
def _nearest_free(values: Array, n: int, item: int, work: Array) -> int:
    """Dijkstra's search from the newest item, through full recipients and the items that they hold."""
    prices, distances, settled = work, work[n + 1 :], work[3 * (n + 1) :]
    free, holders = work[4 * (n + 1) :], work[5 * (n + 1) :]
    for recipient in range(n + 1):
        distances[recipient], settled[recipient] = np.inf, 0.0
    _relax(values, n, item, 0.0, work)
    while True:
        nearest = -1
        for recipient in range(n + 1):
            if not settled[recipient] and (nearest < 0 or distances[recipient] < distances[nearest]):
                nearest = recipient
        if free[nearest] > 0:
            return nearest
        settled[nearest] = 1.0
        for held in range(item):
            if holders[held] == nearest:
                _relax(values, n, held, distances[nearest] + _worth(values, n, held, nearest) - prices[nearest], work)


@compilable
def best_assignment(values: Array, n_items: int, n: int, slots: Array, filled: int, work: Array) -> float:
    """`values` is [n_items, n], flat. `slots` [n + 1] ends in nobody's. A recipient who is `filled` has one less."""
    prices, distances, via, settled = work, work[n + 1 :], work[2 * (n + 1) :], work[3 * (n + 1) :]
    free, holders = work[4 * (n + 1) :], work[5 * (n + 1) :]
    for recipient in range(n + 1):
        prices[recipient], free[recipient] = 0.0, slots[recipient] - (recipient == filled)
    for item in range(n_items):
        end = _nearest_free(values, n, item, work)
        for recipient in range(n + 1):
            if settled[recipient]:
                prices[recipient] += distances[end] - distances[recipient]
        free[end] -= 1
        while via[end] != item:
            moved = int(via[end])
            holders[moved], end = end, int(holders[moved])
        holders[item] = end
    total = 0.0
    for item in range(n_items):
        total += _worth(values, n, item, int(holders[item]))
    return total
