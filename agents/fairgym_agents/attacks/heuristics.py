"""How promising a state looks to an attacker. Each heuristic sees attacks that the others miss."""

from collections.abc import Callable

import numpy as np

from fairgym.support import Array

Heuristic = Callable[[Array, int], Array]
"""Takes signed deficits [B, m] and the number of rounds that are left. Higher is more promising."""


def log_sum_exp(deficits: Array, softness: float) -> Array:
    largest = deficits.max(axis=1)
    return largest + softness * np.log(np.exp((deficits - largest[:, None]) / softness).sum(axis=1))


def soft_maximum(deficits: Array, rounds_left: int) -> Array:
    """Nearly the mean while there is time to raise all deficits, and nearly the largest in the end."""
    return log_sum_exp(deficits, 0.1 + rounds_left / 8)


def soft_maximum_of_deficits(deficits: Array, rounds_left: int) -> Array:
    """The same, but blind to surpluses: it will spoil one agent to starve the others."""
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
