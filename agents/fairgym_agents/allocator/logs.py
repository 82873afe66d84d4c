"""A log as a game's rounds and actions, for an `Allocator` that starts from it, and for an audit."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fairgym.data import Stream
from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents.rules.logged import logged_actions


class Round(NamedTuple):
    """`values` is flat, as the engine holds it. In Matching, `items` has the items' names.

    An `id` names the whole round, and `ids` name each of its items.
    """

    values: Array
    label: str | None = None
    id: str | None = None
    items: list[str] | None = None
    ids: list[str] | None = None


def with_ids(played: Round, ids: list[str]) -> Round:
    """Several items that all have one id are named by it together."""
    if played.items is None or (len(ids) > 1 and len(set(ids)) == 1):
        return played._replace(id=ids[0] or None)
    return played._replace(ids=ids if any(ids) else None)


def rounds_of(settings: Settings, labels: list[str] | None = None) -> Iterator[Round]:
    """Those of the data that these settings replay."""
    stream, replay = settings.stream, settings.replay
    assert stream is not None and replay is not None
    for t, label in enumerate((labels or stream.rounds)[: int(settings.horizon)]):
        items = None if stream.items is None else stream.items[t, stream.on_offer[t]].tolist()  # type: ignore[index]
        played = Round(replay.rounds[t], label, None, items)
        count = len(items) if items else 1
        yield played if stream.ids is None else with_ids(played, np.resize(stream.ids[t], count).astype(str).tolist())


def logged_rounds(settings: Settings, log: Stream) -> Iterator[tuple[Round, list[int]]]:
    """Each round with its actions, in the game of `settings`. All are checked before the first comes."""
    arguments: dict[str, Any] = settings.arguments() | {"data": log, "horizon": None}
    replaying = Settings(**arguments)
    assert replaying.stream is not None
    actions = logged_actions(replaying.game, replaying.stream).reshape(len(replaying.stream), -1)
    return zip(rounds_of(replaying), ([one for one in own if one >= 0] for own in actions.tolist()), strict=True)


def joins_in(log: Stream) -> list[tuple[int, str, float | None]]:
    """Those of the log's last agents who join in it. Any other counts as having been there from its start."""
    joins = [join for join in log.joins if join[1] in log.agents]
    while joins and ([name for _, name, _ in joins] != log.agents[-len(joins) :] or len(log.agents) - len(joins) < 2):
        del joins[0]
    return joins


def stretches(log: Stream) -> Iterator[tuple[Stream | None, tuple[str, float | None] | None]]:
    """The parts of a log between which an agent joined, each with the name and the entitlement of the next to join."""
    joins = joins_in(log)
    ends = [0, *(t for t, _, _ in joins), len(log)]
    n = len(log.agents) - len(joins)
    for k, (first, end) in enumerate(itertools.pairwise(ends)):
        part = log if not joins else log[first:end].keep(log.agents[: n + k]) if first < end else None
        yield part, joins[k][1:] if k < len(joins) else None


def _among(agents: list[str], recorded: dict[str, Any], log: Stream) -> dict[str, Any]:
    """A history's arguments refer to its first agents by position. These are for the `agents`."""
    founders = log.founders or log.agents[: len(log.agents) - len(log.joins)]
    entitled = dict(zip(founders, recorded.get("entitlements", [1] * len(founders)), strict=True))
    entitled |= {name: entitlement or 1 for _, name, entitlement in log.joins}
    own: dict[str, Any] = {}
    if "entitlements" in recorded or any(entitlement for _, name, entitlement in log.joins if name in agents):
        own["entitlements"] = [entitled[name] for name in agents]
    if "capacities" in recorded:
        own["capacities"] = [recorded["capacities"][founders.index(name)] for name in agents]
    if "groups" in recorded:
        members = {group: [founders[k] for k in places] for group, places in recorded["groups"].items()}
        members = {group: [name for name in names if name in agents] for group, names in members.items()}
        own["groups"] = {group: names for group, names in members.items() if names} or None
    return recorded | own


def recorded_arguments(log: Stream, env: str | None, after_joins: bool) -> dict[str, Any]:
    """`env`, and what a history says of the game. Another game takes only what all games have."""
    recorded = dict(log.recorded or {})
    if env is not None and env.removeprefix("fairgym/").partition("-v")[0] != recorded.get("env"):
        recorded = {name: recorded[name] for name in ("memory", "entitlements") if name in recorded}
    if log.recorded:
        recorded = _among(log.agents[: len(log.agents) - (0 if after_joins else len(joins_in(log)))], recorded, log)
    return log.asked_arguments() | recorded | {"env": env or recorded.get("env", "Proportional")}
