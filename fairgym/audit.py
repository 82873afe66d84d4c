"""Audits of a finished allocation, and of a vector of deficits.

Integers and Fractions are audited exactly. Floats are compared to within rounding.
"""

import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from fairgym.adversaries.bisection import bisection_exponents, bisection_values
from fairgym.support.checks import whole_number

__all__ = [
    "bisection_exponents",
    "bisection_values",
    "classical_ef",
    "classical_prop",
    "gini",
    "gini_mean_difference",
    "lorenz_dominates",
    "tail_sums",
]


def _numbers(name: str, given: Iterable[Any]) -> list[Any]:
    result: list[Any] = []
    for number in given:
        if not isinstance(number, numbers.Real) or not 0 <= number < math.inf:  # type: ignore[operator]
            raise ValueError(f"{name} holds {number!r}. Give finite numbers that are not negative.")
        if isinstance(number, numbers.Integral):
            number = Fraction(int(number))
        result.append(number if isinstance(number, Fraction) else float(number))
    return result


def _at_most(left: Any, right: Any) -> bool:
    rounded = isinstance(left, float) or isinstance(right, float)
    return left <= right or (rounded and math.isclose(left, right, rel_tol=1e-12))


def _bundles(values: Any, recipients: Sequence[int]) -> list[list[list[Any]]]:
    """[i][j]: what the items of agent j are worth to agent i, least first."""
    try:
        items = [_numbers("values", item) for item in values]
    except TypeError:
        raise ValueError("values must be a table of items × agents.") from None
    if len(items) != len(recipients) or len({len(item) for item in items}) > 1:
        raise ValueError("Give a full table of items × agents, and one recipient for each item.")
    n = whole_number("The number of agents", len(items[0]), 2) if items else 0
    bundles: list[list[list[Any]]] = [[[] for _ in range(n)] for _ in range(n)]
    for item, recipient in zip(items, recipients, strict=True):
        for i, value in enumerate(item):
            bundles[i][whole_number("A recipient", recipient, 0, n - 1)].append(value)
    return [[sorted(bundle) for bundle in row] for row in bundles]


def classical_prop(values: Any, recipients: Sequence[int]) -> int:
    """The least c for PROPc: each agent's gap is covered by her c best items that others hold."""
    least = 0
    for i, bundles in enumerate(_bundles(values, recipients)):
        share = sum(map(sum, bundles), Fraction(0)) / len(bundles)
        missed = sorted(itertools.chain(*bundles[:i], *bundles[i + 1 :]), reverse=True)
        totals = itertools.accumulate(missed, initial=sum(bundles[i]))
        least = max(least, sum(not _at_most(share, total) for total in totals))
    return least


def classical_ef(values: Any, recipients: Sequence[int]) -> int:
    """The least c for EFc: each envy goes once the c best items leave the envied bundle."""
    least = 0
    for i, bundles in enumerate(_bundles(values, recipients)):
        own = sum(bundles[i])
        for bundle in bundles[:i] + bundles[i + 1 :]:
            least = max(least, sum(not _at_most(left, own) for left in itertools.accumulate(bundle)))
    return least


def tail_sums(deficits: Iterable[Any]) -> list[Any]:
    """The sum of the k largest deficits, for k = 1..m."""
    return list(itertools.accumulate(sorted(_numbers("deficits", deficits), reverse=True)))


def lorenz_dominates(deficits: Iterable[Any], other: Iterable[Any]) -> bool:
    """Whether no tail sum of `deficits` exceeds that of `other`."""
    mine, theirs = tail_sums(deficits), tail_sums(other)
    if len(mine) != len(theirs):
        raise ValueError(f"The vectors have {len(mine)} and {len(theirs)} deficits. Give two of the same length.")
    return all(map(_at_most, mine, theirs))


def gini_mean_difference(deficits: Iterable[Any]) -> Any:
    """The mean of |z_q − z_r| over all ordered pairs."""
    ordered = sorted(_numbers("deficits", deficits))
    m = whole_number("The number of deficits", len(ordered), 1)
    steps = (k * (m - k) * (ordered[k] - ordered[k - 1]) for k in range(1, m))
    return 2 * sum(steps, 0 * ordered[0]) / m**2


def gini(deficits: Iterable[Any]) -> Any:
    """The Gini coefficient, which is 0 where all deficits are."""
    deficits = _numbers("deficits", deficits)
    spread = gini_mean_difference(deficits)
    return spread * len(deficits) / (2 * sum(deficits)) if spread else spread
