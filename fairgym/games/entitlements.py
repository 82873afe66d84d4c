"""Entitlements as users give them. They go beyond the paper."""

import math
import numbers
from collections.abc import Sequence
from typing import Any

from fairgym.support import limits
from fairgym.support.labels import in_order, is_labelled, names_among

_CURE = "Give a positive number for each agent, as in [4, 3, 2, 1] or {'Ann': 2, 'Bo': 1}."


def listed(entitlements: Any) -> list[Any]:
    """The numbers, in the order in which they were given."""
    if is_labelled(entitlements):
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
    """The agents that a dict or a Series names, unless it only numbers them."""
    return names_among(name for name, _ in entitlements.items()) if is_labelled(entitlements) else None


def entitlements_of(entitlements: Any, agents: list[str]) -> list[Any]:
    """One checked number for each of these agents, in their order."""
    listed(entitlements)
    given = listed(in_order(entitlements, agents, "agent", "entitlements"))
    if len(given) != len(agents):
        raise ValueError(f"There are {len(given)} entitlements, but {len(agents)} agents. Give one for each agent.")
    return given
