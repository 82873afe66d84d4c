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
    """`values` is flat, as the engine holds it. In Matching, `items` has the items' names."""

    values: Array
    label: str | None = None
    id: str | None = None
    items: list[str] | None = None


def rounds_of(settings: Settings, labels: list[str] | None = None) -> Iterator[Round]:
    """Those of the data that these settings replay."""
    stream, replay = settings.stream, settings.replay
    assert stream is not None and replay is not None
    for t, label in enumerate((labels or stream.rounds)[: int(settings.horizon)]):
        items = None if stream.items is None else stream.items[t, stream.on_offer[t]].tolist()  # type: ignore[index]
        yield Round(replay.rounds[t], label, None if stream.ids is None else np.ravel(stream.ids[t])[0], items)


def logged_rounds(settings: Settings, log: Stream) -> Iterator[tuple[Round, list[int]]]:
    """Each round with its actions, in the game of `settings`. All are checked before the first comes."""
    arguments: dict[str, Any] = settings.arguments() | {"data": log, "horizon": None}
    replaying = Settings(**arguments)
    assert replaying.stream is not None
    actions = logged_actions(replaying.game, replaying.stream).reshape(len(replaying.stream), -1)
    return zip(rounds_of(replaying), ([one for one in own if one >= 0] for own in actions.tolist()), strict=True)


def stretches(log: Stream) -> Iterator[tuple[Stream | None, tuple[str, float | None] | None]]:
    """The parts of a log between which an agent joined, each with the name and the entitlement of the next to join."""
    ends, n = [0, *(t for t, _, _ in log.joins), len(log)], len(log.agents) - len(log.joins)
    for k, (first, end) in enumerate(itertools.pairwise(ends)):
        part = log if not log.joins else log[first:end].keep(log.agents[: n + k]) if first < end else None
        yield part, log.joins[k][1:] if k < len(log.joins) else None


def recorded_arguments(log: Stream, env: str | None, after_joins: bool) -> dict[str, Any]:
    """`env`, and what a history says of the game. Another game takes only what all games have."""
    recorded = dict(log.recorded or {})
    if env is not None and env.removeprefix("fairgym/").removesuffix("-v0") != recorded.get("env"):
        recorded = {name: recorded[name] for name in ("memory", "entitlements") if name in recorded}
    if after_joins and ("entitlements" in recorded or any(entitlement for *_, entitlement in log.joins)):
        first = recorded.get("entitlements", [1] * (len(log.agents) - len(log.joins)))
        recorded["entitlements"] = [*first, *(entitlement or 1 for *_, entitlement in log.joins)]
    return log.asked_arguments() | recorded | {"env": env or recorded.get("env", "Proportional")}
