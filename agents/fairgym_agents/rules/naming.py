"""A rule's name with its options, as in `priced:price=2`, `priced:2` or `potential:p=3:ties=first`."""

import contextlib
import inspect
import re
from typing import Any

from fairgym.support.checks import names_attribute
from fairgym_agents.rules import RULES


def options_of(rule: str) -> list[str]:
    """The names of the options that a rule takes, in order."""
    return list(inspect.signature(RULES[rule]).parameters)[2:]


def _value(text: str) -> Any:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def split_memory(name: Any) -> tuple[Any, str | None]:
    """A policy's name without its option `memory`, and that option."""
    found = re.search(r"\s*[:,]\s*memory=([^:,]*(?::[-+.\d][^:,=]*)?)", name) if isinstance(name, str) else None
    return (name[: found.start()] + name[found.end() :], found[1]) if found else (name, None)


def parse_rule(name: Any) -> tuple[str, dict[str, Any]] | None:
    """The rule and the options that `name` gives, or None if it names no rule. module:attribute goes first.

    The option `memory` is left out, since it is not the rule's own.
    """
    name = split_memory(name)[0]
    if not isinstance(name, str) or names_attribute(name):
        return None
    rule, *parts = re.split(r"\s*[:,]\s*", name)
    if rule not in RULES:
        return None
    first, options = options_of(rule)[:1] or ["it"], {}
    for place, part in enumerate(parts):
        option, value = part.partition("=")[::2] if "=" in part or place else (first[0], part)
        if not value or option in options:
            raise ValueError(f"The policy {name!r} must give each option once, with a value, as in priced:price=2.")
        options[option] = _value(value)
    return rule, options
