"""A finished allocation as users give it to an audit: checked, with labels matched, and in exact numbers."""

import collections
import itertools
import math
import numbers
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from fairgym.data import Stream
from fairgym.games.entitlements import entitlements_of
from fairgym.support import Array
from fairgym.support.checks import known_name, whole_number
from fairgym.support.labels import agents_of, by_agent, in_order, is_labelled, names_among, numbered


def exact_numbers(name: str, given: Iterable[Any], absences: bool | None = None) -> list[Any]:
    """With `absences`, NaN and None both become None. Where that is False, an error says how to allow them."""
    result: list[Any] = []
    for number in [entry for _, entry in given.items()] if is_labelled(given) else given:  # type: ignore[attr-defined]
        missing = number is None or (isinstance(number, numbers.Real) and number != number)
        if missing and absences:
            result.append(None)
            continue
        if not isinstance(number, numbers.Real) or not 0 <= number < math.inf:  # type: ignore[operator]
            hint = " If it marks an absent agent, pass absences=True." * (missing and absences is not None)
            raise ValueError(f"{name} holds {number!r}. Give finite numbers that are not negative.{hint}")
        if isinstance(number, numbers.Integral):
            number = Fraction(int(number))
        result.append(number if isinstance(number, Fraction) else float(number))
    return result


class Allocation(NamedTuple):
    """`items` [items][agents] has None for an absent agent. `weights` are the entitlements, which sum to 1.

    `held` has each agent's own items.
    """

    items: list[list[Any]]
    held: list[list[list[Any]]]
    weights: list[Any]

    def bundle(self, judge: int, holder: int, witness: int | None = None) -> list[Any]:
        """What the holder's items are worth to the judge, least first, of those that any `witness` was there for."""
        own = (item for item in self.held[holder] if witness is None or item[witness] is not None)
        return sorted(item[judge] for item in own if item[judge] is not None)

    def due(self, agent: int) -> Any:
        """Her share of each item for which she was present, among those who were."""
        totals: dict[tuple[bool, ...], Any] = collections.defaultdict(int)
        for item in (item for item in self.items if item[agent] is not None):
            totals[tuple(value is not None for value in item)] += item[agent]
        weight = self.weights[agent]
        return sum(total * weight / sum(itertools.compress(self.weights, present)) for present, total in totals.items())


class _Matched(NamedTuple):
    """The values and the recipients or outcomes by position, and the agents' names if there are any."""

    values: Any
    choices: list[Any]
    agents: list[str] | None
    absences: bool


def _matched(values: Any, choices: Any, absences: bool) -> _Matched:
    agents, rounds = agents_of(values, absences), None
    kind, names = "recipient", agents
    if isinstance(values, Stream):
        agents, rounds, absences = names_among(values.agents), values.rounds, absences or values.absences
        kind, names = ("outcome", values.outcomes) if values.outcomes else (kind, values.agents)
        rounds = rounds if rounds != [str(t + 1) for t in range(len(rounds))] else None
        values = np.where(values.present[:, None], values.values, np.nan) if values.outcomes else values.values
    elif hasattr(values, "iloc"):
        rounds = list(map(str, values.index))
    if rounds and len(set(rounds)) == len(rounds):
        choices = in_order(choices, rounds, "item", "recipients")
    choices = [entry for _, entry in choices.items()] if is_labelled(choices) else list(choices)
    if names and any(isinstance(one, str) for one in choices):
        choices = [names.index(known_name(kind, one, names)) for one in choices]
    return _Matched(by_agent(values, agents, "values", absences=absences), choices, agents, absences)


def _weights(entitlements: Any, agents: list[str] | None, n: int) -> list[Any]:
    given = [1] * n if entitlements is None else entitlements_of(entitlements, agents or numbered(n))
    weights = exact_numbers("entitlements", given)
    total = sum(weights)
    return [weight / total for weight in weights]


def _items(values: Any, count: int, absences: bool) -> list[list[Any]]:
    try:
        items = [exact_numbers("values", item, absences) for item in values]
    except TypeError:
        raise ValueError("values must be a table of items × agents.") from None
    if len(items) != count or len({len(item) for item in items}) > 1:
        raise ValueError("Give a full table of items × agents, and one recipient for each item.")
    return items


def _checked_items(values: Any, recipients: list[Any], absences: bool) -> tuple[list[list[Any]], list[int]]:
    items = _items(values, len(recipients), absences)
    n = whole_number("The number of agents", len(items[0]), 2) if items else 0
    recipients = [whole_number("A recipient", one, 0, n - 1) for one in recipients]
    for t, (item, recipient) in enumerate(zip(items, recipients, strict=True)):
        if item[recipient] is None:
            raise ValueError(f"Item {t + 1} went to an agent who is absent. Give the recipients who really got them.")
    return items, recipients


def allocation_of(values: Any, recipients: Any, entitlements: Any, absences: bool) -> Allocation:
    values, recipients, agents, absences = _matched(values, recipients, absences)
    items, recipients = _checked_items(values, recipients, absences)
    if not items:
        return Allocation([], [], [])
    held: list[list[list[Any]]] = [[] for _ in items[0]]
    for item, recipient in zip(items, recipients, strict=True):
        held[recipient].append(item)
    return Allocation(items, held, _weights(entitlements, agents, len(held)))


def received_in(values: Any, actions: Any, entitlements: Any, absences: bool) -> tuple[list[list[Any]], list[Any]]:
    """For each agent, what she got in each round in which she was present. Then the agents' weights."""
    tables, outcomes, agents, absences = _matched(values, actions, absences)
    if not outcomes:
        raise ValueError("There is no round to measure. Give the values and the action of at least one.")
    if len(tables) == len(outcomes) and np.ndim(tables[0]) == 2:
        rounds = []
        for table, outcome in zip(tables, outcomes, strict=True):
            rows = _items(table, len(table), absences)
            chosen = whole_number("An outcome", outcome, 0, len(rows) - 1)
            rounds.append([None if set(own) == {None} else own[chosen] or 0 for own in zip(*rows, strict=True)])
    else:
        pairs = zip(*_checked_items(tables, outcomes, absences), strict=True)
        rounds = [[value and value * (i == one) for i, value in enumerate(item)] for item, one in pairs]
    weights = _weights(entitlements, agents, len(rounds[0]))
    return [[got for got in own if got is not None] for own in zip(*rounds, strict=True)], weights


def votes_in(values: Any, outcomes: Any, absences: bool) -> tuple[Array, Array]:
    """The rounds as floats, with NaN for an absent agent, and the choice in each."""
    tables, choices, _, absences = _matched(values, outcomes, absences)
    rounds = Stream(tables, source="values", absences=absences).values
    if len(choices) != len(rounds):
        raise ValueError(f"There are {len(rounds)} rounds and {len(choices)} outcomes. Give one for each round.")
    return rounds, np.array([whole_number("An outcome", one, 0, rounds.shape[1] - 1) for one in choices])
