"""The value of the best assignment of items to slots, for kernels, which cannot call SciPy.

It is the Hungarian method with capacities: each item in turn takes a shortest path to a recipient with a free slot.
Once an item is placed, one more such path mends the assignment for the items that are left.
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
def _nearest(n: int, work: Array) -> int:
    distances = work[n + 1 :]
    settled = work[3 * (n + 1) :]
    nearest = -1
    for recipient in range(n + 1):
        if not settled[recipient] and (nearest < 0 or distances[recipient] < distances[nearest]):
            nearest = recipient
    return nearest


@compilable
def _settle(values: Array, n: int, n_items: int, recipient: int, work: Array) -> None:
    """One step of Dijkstra's search: go on through the items that she holds."""
    prices = work
    distances = work[n + 1 :]
    settled = work[3 * (n + 1) :]
    holders = work[5 * (n + 1) :]
    settled[recipient] = 1.0
    for held in range(n_items):
        if holders[held] == recipient:
            _relax(values, n, held, distances[recipient] + _worth(values, n, held, recipient) - prices[recipient], work)


@compilable
def _begin_search(n: int, work: Array) -> None:
    for recipient in range(n + 1):
        work[n + 1 + recipient] = np.inf
        work[3 * (n + 1) + recipient] = 0.0


@compilable
def _raise_prices(n: int, length: float, rebate: float, work: Array) -> None:
    """After a path of this `length`, every item is again with a recipient who is best for it at these prices."""
    for recipient in range(n + 1):
        work[recipient] += (length - work[n + 1 + recipient] if work[3 * (n + 1) + recipient] else 0.0) - rebate


@compilable
def assigned_worth(values: Array, n_items: int, n: int, work: Array) -> float:
    total = 0.0
    for item in range(n_items):
        total += _worth(values, n, item, int(work[5 * (n + 1) + item]))
    return total


@compilable
def assign(values: Array, n_items: int, n: int, slots: Array, work: Array) -> None:
    """Put the best assignment in `work`. `values` is [n_items, n], flat. `slots` [n + 1] ends in nobody's."""
    via = work[2 * (n + 1) :]
    free = work[4 * (n + 1) :]
    holders = work[5 * (n + 1) :]
    for recipient in range(n + 1):
        work[recipient] = 0.0
        free[recipient] = slots[recipient]
    for item in range(n_items):
        _begin_search(n, work)
        _relax(values, n, item, 0.0, work)
        end = _nearest(n, work)
        while free[end] <= 0:
            _settle(values, n, item, end, work)
            end = _nearest(n, work)
        _raise_prices(n, work[n + 1 + end], 0.0, work)
        free[end] -= 1
        while via[end] != item:
            moved = int(via[end])
            holders[moved], end = end, int(holders[moved])
        holders[item] = end


@compilable
def place_first(values: Array, n_items: int, n: int, taken: int, work: Array) -> None:
    """Make the best assignment in `work` that of the later items, once the first has `taken` a recipient's slot.

    The path leads from her to the one who held the first item. On its way it may fill one free slot, and vacate any.
    """
    distances = work[n + 1 :]
    via = work[2 * (n + 1) :]
    settled = work[3 * (n + 1) :]
    free = work[4 * (n + 1) :]
    holders = work[5 * (n + 1) :]
    end = int(holders[0])
    for item in range(1, n_items):
        holders[item - 1] = holders[item]
    _begin_search(n, work)
    distances[taken] = 0.0
    filled = -1
    nearest = taken
    while nearest != end:
        _settle(values[n:], n, n_items - 1, nearest, work)
        if filled < 0 and free[nearest] > 0:
            filled = nearest
            for recipient in range(n + 1):
                if not settled[recipient] and distances[filled] + work[recipient] < distances[recipient]:
                    distances[recipient] = distances[filled] + work[recipient]
                    via[recipient] = -1
        nearest = _nearest(n, work)
    _raise_prices(n, distances[end], distances[end] - distances[filled] if filled >= 0 else 0.0, work)
    while end != taken:
        moved = int(via[end])
        if moved < 0:
            free[end] += 1
            free[filled] -= 1
            end = filled
        else:
            holders[moved], end = end, int(holders[moved])
