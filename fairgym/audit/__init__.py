"""Audits of a finished allocation, and of a vector of deficits.

Integers and Fractions are audited exactly. Floats are compared to within rounding.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

from fairgym.adversaries.paper import bisection_exponents, bisection_values
from fairgym.audit.allocations import allocation_of, exact_numbers, received_in
from fairgym.audit.fairness import FAIRNESS_MEASURES as FAIRNESS_MEASURES
from fairgym.audit.fairness import alpha_fair, generalized_gini, jain_index
from fairgym.audit.fairness import fairness_measures as fairness_measures
from fairgym.audit.logs import log_measures as log_measures
from fairgym.audit.votes import VOTE_MEASURES as VOTE_MEASURES
from fairgym.audit.votes import VoteTally as VoteTally
from fairgym.audit.votes import influence_gini, longest_dry_spell, quota_compliance
from fairgym.solver.hindsight import hindsight_welfare
from fairgym.support.checks import whole_number

__all__ = [
    "alpha_fair",
    "bisection_exponents",
    "bisection_values",
    "classical_ef",
    "classical_prop",
    "generalized_gini",
    "gini",
    "gini_mean_difference",
    "hindsight_welfare",
    "influence_gini",
    "jain_index",
    "least_utility",
    "longest_dry_spell",
    "longest_wait",
    "lorenz_dominates",
    "nash_welfare",
    "quota_compliance",
    "tail_sums",
]


def _at_most(left: Any, right: Any) -> bool:
    rounded = isinstance(left, float) or isinstance(right, float)
    return left <= right or (rounded and math.isclose(left, right, rel_tol=1e-12))


def _removals(bundle: list[Any], limit: Any) -> int:
    """How many of its largest items must leave a sorted bundle, for the rest to be within the limit."""
    return sum(not _at_most(left, limit) for left in itertools.accumulate(bundle))


def classical_prop(
    values: Any, recipients: Sequence[int], entitlements: Any = None, chores: bool = False, absences: bool = False
) -> int:
    """The least c for PROPc: each agent's gap is covered by her c best items that others hold.

    Args:
        values: [items, agents], what each item is worth to each agent. A frame or a `Stream` names the agents.
        recipients: [items], who got each, by position or by name.
        entitlements: [agents], positive numbers, in order or by name; by default equal.
        chores: Whether values are costs. Then a gap must go once her own c largest chores do.
        absences: Whether NaN or None marks an absent agent, who is owed none of that item.
    """
    least, allocation = 0, allocation_of(values, recipients, entitlements, absences)
    for i in range(n := len(allocation.weights)):
        bundles, share = [allocation.bundle(i, j) for j in range(n)], allocation.due(i)
        missed = sorted(itertools.chain(*bundles[:i], *bundles[i + 1 :]), reverse=True)
        totals = itertools.accumulate(missed, initial=sum(bundles[i]))
        least = max(least, _removals(bundles[i], share) if chores else sum(not _at_most(share, t) for t in totals))
    return least


def classical_ef(
    values: Any, recipients: Sequence[int], entitlements: Any = None, chores: bool = False, absences: bool = False
) -> int:
    """The least c for EFc: each envy goes once the c best items leave the envied bundle.

    Args:
        values: [items, agents], what each item is worth to each agent. A frame or a `Stream` names the agents.
        recipients: [items], who got each, by position or by name.
        entitlements: [agents], positive numbers, in order or by name. Each bundle is divided by its holder's.
        chores: Whether values are costs. Then her envy must go once her own c largest chores do.
        absences: Whether NaN or None marks an absent agent. Envy counts the items for which both were present.
    """
    least, allocation = 0, allocation_of(values, recipients, entitlements, absences)
    for i, j in itertools.permutations(range(len(weights := allocation.weights)), 2):
        larger, smaller = (i, j) if chores else (j, i)
        limit = sum(allocation.bundle(i, smaller, j)) * (weights[larger] / weights[smaller])
        least = max(least, _removals(allocation.bundle(i, larger, j), limit))
    return least


def nash_welfare(values: Any, recipients: Sequence[int], entitlements: Any = None, absences: bool = False) -> float:
    """The geometric mean of the agents' utilities, as a float. It is 0 if some agent got nothing that she values.

    Args:
        values: [items, agents], or for public decisions [rounds, outcomes, agents]. Or a frame or a `Stream`.
        recipients: [items], who got each, by position or by name; or the outcome of each round.
        entitlements: [agents], positive numbers, in order or by name, which weigh the mean; by default equal.
        absences: Whether NaN or None marks an absent agent.
    """
    received, weights = received_in(values, recipients, entitlements, absences)
    return math.prod(float(sum(own)) ** float(weight) for own, weight in zip(received, weights, strict=True))


def least_utility(values: Any, recipients: Sequence[int], chores: bool = False, absences: bool = False) -> Any:
    """The utility of the agent who is worst off, which is also called egalitarian welfare.

    Args:
        values: [items, agents], or for public decisions [rounds, outcomes, agents]. Or a frame or a `Stream`.
        recipients: [items], who got each, by position or by name; or the outcome of each round.
        chores: Whether values are costs. Then a utility is minus the cost borne.
        absences: Whether NaN or None marks an absent agent.
    """
    totals = list(map(sum, received_in(values, recipients, None, absences)[0]))
    return -max(totals) if chores else min(totals)


def longest_wait(values: Any, recipients: Sequence[int], absences: bool = False) -> int:
    """The most rounds in a row in which some agent got nothing that she values.

    Args:
        values: [items, agents], or for public decisions [rounds, outcomes, agents]. Or a frame or a `Stream`.
        recipients: [items], who got each, by position or by name; or the outcome of each round.
        absences: Whether NaN or None marks an absent agent. The rounds of her absence are left out of her wait.
    """
    stretches = (itertools.groupby(own, key=bool) for own in received_in(values, recipients, None, absences)[0])
    return max((len(list(rounds)) for own in stretches for served, rounds in own if not served), default=0)


def tail_sums(deficits: Iterable[Any]) -> list[Any]:
    """The sum of the k largest deficits, for each k from 1 up.

    Args:
        deficits: [requirements], in items, none negative.
    """
    return list(itertools.accumulate(sorted(exact_numbers("deficits", deficits), reverse=True)))


def lorenz_dominates(deficits: Iterable[Any], other: Iterable[Any]) -> bool:
    """Whether no tail sum of `deficits` exceeds that of `other`.

    Args:
        deficits: [requirements], in items, none negative.
        other: As many deficits, to compare them with.
    """
    mine, theirs = tail_sums(deficits), tail_sums(other)
    if len(mine) != len(theirs):
        raise ValueError(f"The vectors have {len(mine)} and {len(theirs)} deficits. Give two of the same length.")
    return all(map(_at_most, mine, theirs))


def gini_mean_difference(deficits: Iterable[Any]) -> Any:
    """The mean distance between two deficits, over all ordered pairs, in items.

    Args:
        deficits: [requirements], in items, none negative.
    """
    ordered = sorted(exact_numbers("deficits", deficits))
    m = whole_number("The number of deficits", len(ordered), 1)
    steps = (k * (m - k) * (ordered[k] - ordered[k - 1]) for k in range(1, m))
    return 2 * sum(steps, 0 * ordered[0]) / m**2


def gini(deficits: Iterable[Any]) -> Any:
    """The Gini coefficient, from 0 to 1. It is 0 where all deficits are.

    Args:
        deficits: [requirements], in items, none negative.
    """
    deficits = exact_numbers("deficits", deficits)
    spread = gini_mean_difference(deficits)
    return spread * len(deficits) / (2 * sum(deficits)) if spread else spread
