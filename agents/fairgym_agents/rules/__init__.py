"""The rules by name, and a name's options, as in `priced:price=2`, `priced:2` or `potential:p=3:ties=first`."""

import contextlib
import inspect
import re
from typing import Any

from fairgym.support.checks import names_attribute
from fairgym_agents.policy import Policy
from fairgym_agents.rules.bounded import Headroom, Optimal
from fairgym_agents.rules.deficits import BarrierRule, Benade, DeficitGreedy, Minmax, PotentialRule
from fairgym_agents.rules.logged import Logged
from fairgym_agents.rules.lookahead import Lookahead
from fairgym_agents.rules.optimistic import Optimistic
from fairgym_agents.rules.pricing import Dual, Priced
from fairgym_agents.rules.round_robin import RoundRobin
from fairgym_agents.rules.stochastic import BalancedLike, Like, Random, RandomDictator, Softmax, Walk
from fairgym_agents.rules.vertex import Vertex
from fairgym_agents.rules.voting import Approval, PerpetualConsensus, PerpetualPav, PerpetualPhragmen, PerpetualQuota
from fairgym_agents.rules.welfare import MaxminUtility, Nash, Pace, ProportionalFair, Utilitarian

# A comparison plays those of these that fit its game.
BASELINES: dict[str, type[Policy]] = {
    "potential": PotentialRule,
    "barrier": BarrierRule,
    "deficit-greedy": DeficitGreedy,
    "minmax": Minmax,
    "maxmin-utility": MaxminUtility,
    "nash": Nash,
    "utilitarian": Utilitarian,
    "round-robin": RoundRobin,
    "random": Random,
    "walk": Walk,
}
RULES: dict[str, type[Policy]] = {
    **BASELINES,
    "dual": Dual,
    "lookahead": Lookahead,
    "optimistic": Optimistic,
    "priced": Priced,
    "softmax": Softmax,
    "pace": Pace,
    "proportional-fair": ProportionalFair,
    "like": Like,
    "balanced-like": BalancedLike,
    "headroom": Headroom,
    "benade": Benade,
    "perpetual-pav": PerpetualPav,
    "perpetual-consensus": PerpetualConsensus,
    "perpetual-phragmen": PerpetualPhragmen,
    "perpetual-quota": PerpetualQuota,
    "approval": Approval,
    "random-dictator": RandomDictator,
    "optimal": Optimal,
    "vertex": Vertex,
    "logged": Logged,
}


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
    first = options_of(rule)[:1] or ["it"]
    options = {}
    for place, part in enumerate(parts):
        option, value = part.partition("=")[::2] if "=" in part or place else (first[0], part)
        if not value or option in options:
            raise ValueError(f"The policy {name!r} must give each option once, with a value, as in priced:price=2.")
        options[option] = _value(value)
    return rule, options
