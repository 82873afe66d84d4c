"""Entitlements as users give them. They go beyond the paper."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any

from fairgym.support import limits
from fairgym.support.checks import known_name

_CURE = "Give a positive number for each agent, as in [4, 3, 2, 1] or {'Ann': 2, 'Bo': 1}."


def listed(entitlements: Any) -> list[Any]:
    """The numbers, in the order in which they were given."""
    if hasattr(entitlements, "items"):
        given = [number for _, number in entitlements.items()]
    elif isinstance(entitlements, Sequence) and not isinstance(entitlements, str | bytes):
        given = list(entitlements)
    else:
        given = entitlements.tolist() if getattr(entitlements, "ndim", 0) == 1 else []
    if len(given) < 2:
        raise ValueError(f"entitlements cannot be {entitlements!r:.200}. {_CURE}")
    for number in given:
        if isinstance(number, bool) or not isinstance(number, numbers.Real) or not 0 < float(number) < math.inf:
            raise ValueError(f"An entitlement is {number!r}, but each must be positive and finite. {_CURE}")
    if max(given) / limits.UNEVENNESS > min(given):
        raise ValueError(f"One entitlement is over {limits.UNEVENNESS:g} times another. Give more even ones.")
    return given


def names_in(entitlements: Any) -> list[str] | None:
    """The agents that a dict names, unless it only numbers them."""
    names = [str(name) for name, _ in entitlements.items()] if hasattr(entitlements, "items") else []
    return None if set(names) == set(map(str, range(len(names)))) else names


def in_order(entitlements: Any, agents: list[str]) -> list[Any]:
    """One for each of these agents. A pandas Series counts as a dict if its index holds names."""
    given = listed(entitlements)
    names = [str(name) for name, _ in entitlements.items()] if hasattr(entitlements, "items") else []
    if isinstance(entitlements, Mapping) or not all(map(str.isdigit, names)):
        folded = {agent.casefold(): agent for agent in agents} | {agent: agent for agent in agents}
        names = [
            folded.get(name) or folded.get(name.casefold()) or known_name("agent in entitlements:", name, agents)
            for name in names
        ]
        by_name = dict(zip(names, given, strict=True))
        if absent := [agent for agent in agents if agent not in by_name]:
            raise ValueError(f"entitlements has no number for {absent[0]!r}. Give one for each agent.")
        given = [by_name[agent] for agent in agents] if len(by_name) == len(given) else given
    if len(given) != len(agents):
        raise ValueError(f"There are {len(given)} entitlements, but {len(agents)} agents. Give one for each agent.")
    return given
