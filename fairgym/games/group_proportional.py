"""Proportionality for each agent, and for named groups of them. This game goes beyond the paper.

The agents' requirements come first. A group's gap is the sum of its members' gaps. Its scale is √|g| times the largest
item that any member has seen.
"""

import functools
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.games.dynamics import GameState, ratio
from fairgym.games.layout import clip
from fairgym.games.proportional import Proportional, ProportionalDynamics
from fairgym.games.spec import Proof, Spec
from fairgym.jit import record
from fairgym.support import Array, limits
from fairgym.support.checks import known_name, whole_number
from fairgym.support.labels import matcher, names_among, numbered
from fairgym.support.parts import Argument
from fairgym.support.pickling import pickled_by_name

_CURE = "Give each group's name and its members, as in {'north': ['Ann', 'Bo'], 'south': ['Cy']}."


class GroupDynamics(ProportionalDynamics):
    """The constants are [groups, agents]: √|g| for a member, and 0 for any other."""

    def owed_to_group(self, s: GameState, group: int) -> tuple[float, float]:
        """What the item adds to its gap, times n, before anyone receives it. Then its next scale."""
        n, owed, scale = self.n_agents, 0.0, s.scale[self.n_agents + group]
        for i in range(n):
            root = self.constants[group * n + i]
            owed, scale = owed + (root > 0) * self.due(s, i) * s.values[i], max(scale, root * s.values[i])
        return owed, scale

    def received_by_group(self, s: GameState, group: int, recipient: int) -> float:
        return (self.constants[group * self.n_agents + recipient] > 0) * self.n_agents * s.values[recipient]

    @override
    def apply(self, s: GameState, action: int) -> bool:
        n = self.n_agents
        for group in range(self.size - n):
            owed, s.scale[n + group] = self.owed_to_group(s, group)
            s.gaps[n + group] += owed - self.received_by_group(s, group, action)
        return self.give(s, action)

    @override
    def observe(self, s: GameState, out: Array) -> None:
        n, at, groups = self.n_agents, self.at, self.size - self.n_agents
        self.observe_agents(s, out)
        for group in range(groups):
            q, (owed, scale) = n + group, self.owed_to_group(s, group)
            carried = s.gamma * s.gaps[q] - s.leaving[q]
            out[at.deficits + q] = ratio(s.gaps[q], n * s.scale[q])
            out[at.gaps + q], out[at.scale + q] = clip(s.gaps[q] / n), clip(s.scale[q])
            out[at.if_missed + q] = ratio(carried + owed, n * scale)
            for i in range(n):
                shift = owed - self.received_by_group(s, group, i)
                out[at.groups_if_received + i * groups + group] = ratio(carried + shift, n * scale)

    @override
    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        groups = self.size - self.n_agents
        for q in range(self.size):
            base[q] = observation[self.at.if_missed + q]
        for i in range(self.n_agents):
            after[i, 0] = observation[self.at.if_received + i]
            for group in range(groups):
                after[i, 1 + group] = observation[self.at.groups_if_received + i * groups + group]


record(GroupDynamics)


def _listed(groups: Any) -> dict[str, list[Any]]:
    if not isinstance(groups, Mapping) or not groups:
        raise ValueError(f"groups cannot be {groups!r:.200}. {_CURE}")
    listed = {}
    for name, members in groups.items():
        if isinstance(members, str) or not isinstance(members, Iterable):
            raise ValueError(f"The members of the group {name!r} are {members!r:.80}, which is no list. {_CURE}")
        listed[str(name)] = sorted(members, key=str) if isinstance(members, set | frozenset) else list(members)
        if not listed[str(name)]:
            raise ValueError(f"The group {name!r} is empty. Give it a member, or leave it out.")
    return listed


@pickled_by_name
class Position(int):
    """A member's place among the agents, which stays one where they are named by integers."""


def _place(member: Any, group: str, agents: list[str]) -> Position:
    """A number is a position, unless the agents are named by integers."""
    is_name = not isinstance(member, Position) and agents != numbered(len(agents)) and all(map(str.isdecimal, agents))
    if isinstance(member, numbers.Integral) and not is_name:
        return Position(whole_number(f"The position of a member of the group {group!r}", member, 0, len(agents) - 1))
    index = matcher(agents)(member)
    return Position(
        agents.index(known_name(f"agent in the group {group!r}:", str(member), agents)) if index is None else index
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class GroupProportional(Proportional):
    """Each agent is owed her share, and so is each group.

    A group's gap sums its members' values, so those need one unit.
    """

    dynamics_type = GroupDynamics
    arguments = (
        Argument("groups", str, "Sets of agents: north=Ann+Bo,south=Cy+Di.  [default: the two halves]", listed=True),
    )

    groups: Any = None

    @functools.cached_property
    def members(self) -> dict[str, list[int]]:
        half = (self.n_agents + 1) // 2
        return self.groups or {"first half": list(range(half)), "second half": list(range(half, self.n_agents))}

    @override
    def describe(self) -> Spec:
        n, count = self.n_agents, len(self.members)
        whole_number("The number of groups times the number of agents", count * n, 1, limits.NEXT_DEFICITS)
        roots = np.zeros((count, n))
        for own, members in zip(roots, self.members.values(), strict=True):
            own[members] = np.sqrt(len(members))
        spec, every = super().describe(), dict.fromkeys(("deficits", "gaps", "scale", "if_missed"), (n + count,))
        return spec._replace(
            n_requirements=n + count,
            n_shared=count,
            blocks={**spec.blocks, **every, "groups_if_received": (n, count)},
            constants=roots.ravel(),
            proved=Proof.BALANCE,
            fastest_rise=max(spec.fastest_rise, float(((roots > 0) @ self.fair_shares / roots.max(axis=1)).max())),
            resizes=False,
        )

    @functools.cached_property
    @override
    def touched(self) -> Array:
        n = self.n_agents
        return np.column_stack([np.arange(n), np.tile(self.tracked[n:], (n, 1))])

    @override
    def requirement_names(self, agents: list[str]) -> list[str]:
        return [*agents, *self.members]

    @override
    def own_arguments(self) -> dict[str, Any]:
        return {"groups": self.members}

    @classmethod
    @override
    def agents_in(cls, options: dict[str, Any]) -> list[Any] | None:
        """Where nothing else names the agents, they are the members, in the order in which they first come."""
        groups = {} if options.get("groups") is None else _listed(options["groups"])
        named = [one for members in groups.values() for one in members if isinstance(one, str) and not one.isdecimal()]
        return names_among(dict.fromkeys(named))

    @classmethod
    @override
    def by_position(cls, options: dict[str, Any], agents: list[str]) -> dict[str, Any]:
        if options.get("groups") is None:
            return options
        groups = {name: [_place(one, name, agents) for one in own] for name, own in _listed(options["groups"]).items()}
        for name, members in groups.items():
            if len(set(members)) < len(members):
                raise ValueError(f"The group {name!r} has a member twice. List each once.")
            if name in agents and agents != numbered(len(agents)):
                raise ValueError(f"{name!r} names both an agent and a group. Give the group another name.")
        return options | {"groups": groups}
