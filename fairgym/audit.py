"""Audits of a finished allocation, and of a vector of deficits.

Integers and Fractions are audited exactly. Floats are compared to within rounding.
"""

import itertools
import math
import numbers
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from fairgym.adversaries.bisection import bisection_exponents, bisection_values
from fairgym.games.entitlements import entitlements_of
from fairgym.solver.hindsight import hindsight_welfare
from fairgym.support.checks import known_name, whole_number
from fairgym.support.labels import agents_of, by_agent, in_order, is_labelled, numbered

__all__ = [
    "bisection_exponents",
    "bisection_values",
    "classical_ef",
    "classical_prop",
    "gini",
    "gini_mean_difference",
    "hindsight_welfare",
    "least_utility",
    "longest_wait",
    "lorenz_dominates",
    "nash_welfare",
    "tail_sums",
]


def _numbers(name: str, given: Iterable[Any]) -> list[Any]:
    result: list[Any] = []
    for number in [entry for _, entry in given.items()] if is_labelled(given) else given:  # type: ignore[attr-defined]
        if not isinstance(number, numbers.Real) or not 0 <= number < math.inf:  # type: ignore[operator]
            raise ValueError(f"{name} holds {number!r}. Give finite numbers that are not negative.")
        if isinstance(number, numbers.Integral):
            number = Fraction(int(number))
        result.append(number if isinstance(number, Fraction) else float(number))
    return result


def _at_most(left: Any, right: Any) -> bool:
    rounded = isinstance(left, float) or isinstance(right, float)
    return left <= right or (rounded and math.isclose(left, right, rel_tol=1e-12))


def _matched(values: Any, recipients: Any) -> tuple[Any, list[Any], list[str] | None]:
    """The values and the recipients by position, and the agents' names if there are any."""
    agents = agents_of(values)
    if hasattr(values, "iloc") and values.index.is_unique:
        recipients = in_order(recipients, list(map(str, values.index)), "item", "recipients")
    recipients = [entry for _, entry in recipients.items()] if is_labelled(recipients) else list(recipients)
    if agents and any(isinstance(one, str) for one in recipients):
        recipients = [agents.index(known_name("recipient", one, agents)) for one in recipients]
    return by_agent(values, agents, "values"), recipients, agents


def _weights(entitlements: Any, agents: list[str] | None, n: int) -> list[Any]:
    given = [1] * n if entitlements is None else entitlements_of(entitlements, agents or numbered(n))
    weights = _numbers("entitlements", given)
    total = sum(weights)
    return [weight / total for weight in weights]


def _allocation(values: Any, recipients: Any, entitlements: Any) -> tuple[list[list[list[Any]]], list[Any]]:
    """The bundles and the agents' weights, with all labels matched."""
    values, recipients, agents = _matched(values, recipients)
    bundles = _bundles(values, recipients)
    return bundles, _weights(entitlements, agents, len(bundles)) if bundles else []


def _items(values: Any, recipients: Sequence[int]) -> list[list[Any]]:
    try:
        items = [_numbers("values", item) for item in values]
    except TypeError:
        raise ValueError("values must be a table of items × agents.") from None
    if len(items) != len(recipients) or len({len(item) for item in items}) > 1:
        raise ValueError("Give a full table of items × agents, and one recipient for each item.")
    return items


def _bundles(values: Any, recipients: Sequence[int]) -> list[list[list[Any]]]:
    """[i][j]: what the items of agent j are worth to agent i, least first."""
    items = _items(values, recipients)
    n = whole_number("The number of agents", len(items[0]), 2) if items else 0
    bundles: list[list[list[Any]]] = [[[] for _ in range(n)] for _ in range(n)]
    for item, recipient in zip(items, recipients, strict=True):
        for i, value in enumerate(item):
            bundles[i][whole_number("A recipient", recipient, 0, n - 1)].append(value)
    return [[sorted(bundle) for bundle in row] for row in bundles]


def _received(values: Any, actions: Any) -> tuple[list[tuple[Any, ...]], list[str] | None]:
    """[agents][rounds]: what each agent got in each round, of items or of public decisions. Then the agents' names."""
    values, actions, agents = _matched(values, actions)
    if not len(actions):
        raise ValueError("There is no round to measure. Give the values and the action of at least one.")
    if len(values) == len(actions) and np.ndim(values[0]) == 2:
        pairs = zip(values, actions, strict=True)
        rounds = _items([table[whole_number("An outcome", one, 0, len(table) - 1)] for table, one in pairs], actions)
    else:
        rounds = [
            [value * (i == whole_number("A recipient", recipient, 0, len(item) - 1)) for i, value in enumerate(item)]
            for item, recipient in zip(_items(values, actions), actions, strict=True)
        ]
    return list(zip(*rounds, strict=True)), agents


def _removals(bundle: list[Any], limit: Any) -> int:
    """How many of its largest items must leave a sorted bundle, for the rest to be within the limit."""
    return sum(not _at_most(left, limit) for left in itertools.accumulate(bundle))


def classical_prop(values: Any, recipients: Sequence[int], entitlements: Any = None, chores: bool = False) -> int:
    """The least c for PROPc: each agent's gap is covered by her c best items that others hold.

    Args:
        values: [items, agents], what each item is worth to each agent. A frame's columns name the agents.
        recipients: [items], who got each, by position or by name.
        entitlements: [agents], positive numbers, in order or by name; by default equal.
        chores: Whether values are costs. Then a gap must go once her own c largest chores do.
    """
    least, (everyone, weights) = 0, _allocation(values, recipients, entitlements)
    for i, weight in enumerate(weights):
        bundles = everyone[i]
        share = weight * sum(map(sum, bundles))
        missed = sorted(itertools.chain(*bundles[:i], *bundles[i + 1 :]), reverse=True)
        totals = itertools.accumulate(missed, initial=sum(bundles[i]))
        least = max(least, _removals(bundles[i], share) if chores else sum(not _at_most(share, t) for t in totals))
    return least


def classical_ef(values: Any, recipients: Sequence[int], entitlements: Any = None, chores: bool = False) -> int:
    """The least c for EFc: each envy goes once the c best items leave the envied bundle.

    Args:
        values: [items, agents], what each item is worth to each agent. A frame's columns name the agents.
        recipients: [items], who got each, by position or by name.
        entitlements: [agents], positive numbers, in order or by name. Each bundle is divided by its holder's.
        chores: Whether values are costs. Then her envy must go once her own c largest chores do.
    """
    least, (everyone, weights) = 0, _allocation(values, recipients, entitlements)
    for i, j in itertools.permutations(range(len(everyone)), 2):
        larger, smaller = (i, j) if chores else (j, i)
        limit = sum(everyone[i][smaller]) * (weights[larger] / weights[smaller])
        least = max(least, _removals(everyone[i][larger], limit))
    return least


def nash_welfare(values: Any, recipients: Sequence[int], entitlements: Any = None) -> float:
    """The geometric mean of the agents' utilities, as a float. It is 0 if some agent got nothing that she values.

    Args:
        values: [items, agents], or for public decisions [rounds, outcomes, agents]. A frame's columns name the agents.
        recipients: [items], who got each, by position or by name; or the outcome of each round.
        entitlements: [agents], positive numbers, in order or by name, which weigh the mean; by default equal.
    """
    received, agents = _received(values, recipients)
    weights = _weights(entitlements, agents, len(received))
    return math.prod(float(sum(own)) ** float(weight) for own, weight in zip(received, weights, strict=True))


def least_utility(values: Any, recipients: Sequence[int], chores: bool = False) -> Any:
    """The utility of the agent who is worst off, which is also called egalitarian welfare.

    Args:
        values: [items, agents], or for public decisions [rounds, outcomes, agents]. A frame's columns name the agents.
        recipients: [items], who got each, by position or by name; or the outcome of each round.
        chores: Whether values are costs. Then a utility is minus the cost borne.
    """
    totals = list(map(sum, _received(values, recipients)[0]))
    return -max(totals) if chores else min(totals)


def longest_wait(values: Any, recipients: Sequence[int]) -> int:
    """The most rounds in a row in which some agent got nothing that she values, which is also called a dry spell.

    Args:
        values: [items, agents], or for public decisions [rounds, outcomes, agents]. A frame's columns name the agents.
        recipients: [items], who got each, by position or by name; or the outcome of each round.
    """
    stretches = (itertools.groupby(own, key=bool) for own in _received(values, recipients)[0])
    return max((len(list(rounds)) for own in stretches for served, rounds in own if not served), default=0)


def tail_sums(deficits: Iterable[Any]) -> list[Any]:
    """The sum of the k largest deficits, for each k from 1 up.

    Args:
        deficits: [requirements], in items, none negative.
    """
    return list(itertools.accumulate(sorted(_numbers("deficits", deficits), reverse=True)))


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
    ordered = sorted(_numbers("deficits", deficits))
    m = whole_number("The number of deficits", len(ordered), 1)
    steps = (k * (m - k) * (ordered[k] - ordered[k - 1]) for k in range(1, m))
    return 2 * sum(steps, 0 * ordered[0]) / m**2


def gini(deficits: Iterable[Any]) -> Any:
    """The Gini coefficient, from 0 to 1. It is 0 where all deficits are.

    Args:
        deficits: [requirements], in items, none negative.
    """
    deficits = _numbers("deficits", deficits)
    spread = gini_mean_difference(deficits)
    return spread * len(deficits) / (2 * sum(deficits)) if spread else spread
