"""What all stages share: one hill climber, one bisection, and the heuristics that rate a state.

The rounds that hurt most lie at the policy's decision boundary. There the winner's value is as low, and the others'
are as high, as they can be while she still wins. Climbing and bisection each find such rounds that the other misses.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fairgym.support import Array


class Tries(NamedTuple):
    """Rounds that a climb has rated. Each descends from the first try whose index is in `origins`.

    `facts` are the further columns that came with the `ratings`.
    """

    origins: Array
    numbers: Array
    ratings: Array
    facts: tuple[Array, ...]

    def take(self, rows: Array) -> "Tries":
        return Tries(self.origins[rows], self.numbers[rows], self.ratings[rows], tuple(one[rows] for one in self.facts))


def climb(
    numbers: Array,
    rate: Callable[[Array, Array], Sequence[Array]],
    vary: Callable[[Tries, int], Array],
    *,
    tries: int,
    kept: int = 1,
    passes: int,
    variations: int,
) -> Tries:
    """Keep the best few of each state's first tries, and then replace each by its best variation, if that is better.

    Args:
        numbers: [states · tries, …]: the first tries.
        rate: From origins and numbers, to their ratings and any further columns.
        vary: From copies of the kept tries and the number of the pass, to new numbers.
        tries: How many first tries each state has.
        kept: How many of them are improved.
        passes: How often each is varied.
        variations: How many variations it gets in one pass.
    """

    def rated(origins: Array, numbers: Array, size: int, count: int) -> Tries:
        ratings, *facts = rate(origins, numbers)
        return Tries(origins, numbers, ratings, tuple(facts)).take(best_of_each(ratings, size, count))

    best = rated(np.arange(len(numbers)), numbers, tries, kept)
    for number in range(passes):
        copies = best.take(np.arange(len(best.origins)).repeat(variations))
        new = rated(copies.origins, vary(copies, number), variations, 1)
        better = new.ratings > best.ratings
        for old, column in zip((*best[:3], *best.facts), (*new[:3], *new.facts), strict=True):
            old[better] = column[better]
    return best


class Bracket(NamedTuple):
    """The ends of a bisection. Only where something has `failed` is `wanted` known to fail."""

    safe: Array
    wanted: Array
    failed: Array


def bisect(
    fails: Callable[[Array], Array],
    safe: Array,
    wanted: Array,
    questions: int,
    *,
    try_wanted: bool = False,
    jointly: bool = False,
    stride: float | Array = 0.5,
) -> Bracket:
    """Move each number from `safe` as far towards `wanted` as it does not fail.

    Args:
        fails: Marks the numbers that go too far.
        safe: Numbers that are taken not to fail.
        wanted: The far ends.
        questions: How often `fails` is asked.
        try_wanted: Stay at the far end until it has failed, in case it never does.
        jointly: A row's numbers count as safe only if none of them fails.
        stride: The share of its interval by which a number goes on.
    """
    failed = np.full(safe.shape, not try_wanted)
    for _ in range(questions):
        middle = np.where(failed, safe + stride * (wanted - safe), wanted)
        too_far = fails(middle)
        safe = np.where(too_far.any(axis=1, keepdims=True) if jointly else too_far, safe, middle)
        wanted = np.where(too_far, middle, wanted)
        failed |= too_far
    return Bracket(safe, wanted, failed)


def best_of_each(ratings: Array, size: int, count: int) -> Array:
    """The indices of the `count` best ratings in each run of `size`."""
    order = np.argsort(-ratings.reshape(-1, size), axis=1, kind="stable")[:, :count]
    return (order + size * np.arange(len(order))[:, None]).ravel()


def best_in_each(groups: Array, ratings: Array) -> Array:
    """The index of the best rating in each of the `groups`, which are labels."""
    order = np.argsort(-ratings, kind="stable")
    return order[np.unique(groups[order], return_index=True)[1]]


def best_distinct(ratings: Array, deficits: Array, width: int) -> Array:
    """The best states, but only one of those that look alike, or the beam would be one state's neighbours."""
    order = np.argsort(-ratings, kind="stable")
    cells = np.floor(32 * np.sort(deficits[order], axis=1).clip(-1e3, 1e9))
    looks = np.sin(1000 * cells + np.arange(cells.shape[1])).sum(axis=1).round(9)  # a quick hash of each row
    return order[np.sort(np.unique(looks, return_index=True)[1])[:width]]


def furthest_behind(deficits: Array, counts: Array) -> Array:
    """[B, agents]: marks the `counts` [B] agents with the largest `deficits` [B, agents]."""
    return np.argsort(-deficits, axis=1, kind="stable").argsort(axis=1) < counts[:, None]


Heuristic = Callable[[Array, int], Array]
"""Rates signed deficits [B, m], given the number of rounds that are left. Higher is more promising to an attacker."""


def log_sum_exp(deficits: Array, softness: float) -> Array:
    largest = deficits.max(axis=1)
    return largest + softness * np.log(np.exp((deficits - largest[:, None]) / softness).sum(axis=1))


def soft_maximum(deficits: Array, rounds_left: int) -> Array:
    """Nearly the mean while there is time to raise all deficits, and nearly the largest in the end."""
    return log_sum_exp(deficits, 0.1 + rounds_left / 8)


def soft_maximum_of_deficits(deficits: Array, rounds_left: int) -> Array:
    """A soft maximum that is blind to surpluses: it will spoil one agent to starve the others."""
    return soft_maximum(np.maximum(deficits, 0), rounds_left)


def squares(deficits: Array, rounds_left: int) -> Array:
    return (np.maximum(deficits, 0) ** 2).sum(axis=1)


def signed_squares(deficits: Array, rounds_left: int) -> Array:
    """The squares, counted from a surplus of 2. So they reward a higher mean too, which is what lasts."""
    return ((deficits + 2) * np.abs(deficits + 2)).sum(axis=1)


def log_barrier(slack: float, margin: float) -> Heuristic:
    """A room is the slack less a signed deficit. The `margin` keeps one tight room from being all that counts."""
    return lambda deficits, rounds_left: -np.log(np.maximum(slack - deficits, 0) + margin).sum(axis=1)


def inverse_barrier(slack: float, margin: float) -> Heuristic:
    return lambda deficits, rounds_left: (1 / (np.maximum(slack - deficits, 0) + margin)).sum(axis=1)
