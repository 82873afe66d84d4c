"""The measures of fair reinforcement learning, which score the agents' total utilities. They go beyond the paper."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from fairgym.audit.allocations import exact_numbers
from fairgym.support import Array
from fairgym.support.checks import real_number, whole_number

FAIRNESS_MEASURES = ("generalized_gini", "alpha_fair", "jain_index")


def _checked(utilities: Iterable[Any]) -> list[Any]:
    ordered = sorted(exact_numbers("utilities", utilities))
    whole_number("The number of utilities", len(ordered), 1)
    return ordered


def generalized_gini(utilities: Iterable[Any]) -> Any:
    """The generalised Gini welfare: a mean in which each utility weighs half as much as the next smaller one.

    Args:
        utilities: [agents], none negative.
    """
    ordered = _checked(utilities)
    total = weights = 0 * ordered[0]
    for utility in reversed(ordered):
        total, weights = utility + total / 2, 1 + weights / 2
    return total / weights


def alpha_fair(utilities: Iterable[Any], alpha: float = 1.0) -> float:
    """The α-fair welfare, as a power mean of order 1 − α, and so in the unit of the utilities.

    Args:
        utilities: [agents], none negative.
        alpha: 0 gives the mean, 1 the geometric mean, and infinity the least. From 1 up, one utility of 0 gives 0.
    """
    numbers, order = np.array(_checked(utilities), dtype=float), -math.inf
    if alpha != math.inf:
        order = 1 - real_number("alpha", alpha, 0)
    unit = numbers[-1] if order > 0 else numbers[0]  # so that no power overflows
    if unit == 0 or order == -math.inf:
        return float(unit)
    with np.errstate(divide="ignore"):
        logs = np.log(numbers) - math.log(unit)
    mean = logs.mean() if order == 0 else math.log1p(np.expm1(order * logs).mean()) / order
    return math.exp(math.log(unit) + mean)


def jain_index(utilities: Iterable[Any]) -> Any:
    """Jain's index, (Σu)² / (n·Σu²). It is 1 where all are equal, and 1/n where one agent has everything.

    Args:
        utilities: [agents], none negative.
    """
    ordered = _checked(utilities)
    parts = [utility / ordered[-1] if ordered[-1] else utility + 1 for utility in ordered]
    return sum(parts) ** 2 / (len(parts) * sum(part * part for part in parts))


def fairness_measures(totals: Array, claims: Array, rounds_present: Array, rounds: float) -> dict[str, float]:
    """Of each total over its agent's claim, as if she had always been present. One who never was is left out."""
    counted = claims * rounds_present > 0
    utilities = (totals[counted] * rounds / (claims * rounds_present)[counted]).tolist()
    return {measure.__name__: float(measure(utilities)) for measure in (generalized_gini, alpha_fair, jain_index)}
