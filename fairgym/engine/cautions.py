"""Data that a game would play otherwise than its owner means is refused. What is only surprising gets a warning."""

import warnings

import numpy as np

from fairgym.data import Stream, option
from fairgym.games.base import Game
from fairgym.games.layout import LIMIT
from fairgym.games.rounds import FAINTEST, TOO_LARGE, TOO_SMALL
from fairgym.support import Array

_DWARFS, _AMONG = 50, 5  # one value that is this many times each of at least so many others


def check_data(game: Game, streams: list[Stream]) -> None:
    for stream in (stream for stream in streams if not stream.in_play):
        if stream.missing == "error":
            _check_unlisted(game, stream)
        bests = _bests(stream)
        if (total := bests.sum(axis=0).max()) > LIMIT:
            raise ValueError(f"In {stream.source}, the values of an agent add up to {total:.3g}. {TOO_LARGE}")
        if 0 < bests.max() < FAINTEST:
            raise ValueError(f"In {stream.source}, no value is above {bests.max():.3g}. {TOO_SMALL}")
        if game.unbounded:
            _warn_of_a_huge_value(stream, bests)


def are_in_sight(streams: list[Stream]) -> bool:
    """Whether observations show each agent's largest value. No bound is proved for a policy that sees others."""
    tops = np.array([_bests(stream).max(axis=0) for stream in streams])
    return not ((tops > LIMIT) | ((tops > 0) & (tops < FAINTEST))).any()


def _check_unlisted(game: Game, stream: Stream) -> None:
    zero = option("missing", "zero")
    if stream.one_agent_each and not game.is_public:
        raise ValueError(
            f"{stream.source} lists only one agent for each item, so giving it to her looks perfectly fair. If that is "
            "who received it, name the column as decision= in columns, in place of agent=, and use `fairgym audit`. "
            f"If it is worth nothing to the others, pass {zero}."
        )
    if stream.absent_pairs and game.spec.unlisted_pair:
        raise ValueError(
            f"{stream.source} lacks {stream.absent_pairs:,} of the pairs of an agent and an item, and in {game.name} "
            f"{game.spec.unlisted_pair}. List every pair. Or pass {option('missing', 'absent')} if she is absent from "
            f"that round, and {zero} if 0 is meant."
        )


def _bests(stream: Stream) -> Array:
    """[rounds, agents]: each agent's largest value in each round."""
    values = np.nan_to_num(stream.values)
    return values if values.ndim == 2 else values.max(axis=1)


def _warn_of_a_huge_value(stream: Stream, bests: Array) -> None:
    if len(bests) <= _AMONG:
        return
    second, largest = np.partition(bests, -2, axis=0)[-2:]
    for agent in np.flatnonzero((largest > _DWARFS * second) & ((bests > 0).sum(axis=0) > _AMONG))[:1]:
        t = int(bests[:, agent].argmax())
        where = f"round {t + 1}" + ("" if (label := stream.rounds[t]) == str(t + 1) else f" ({label})")
        warnings.warn(
            f"{stream.agents[agent]!r} has the value {largest[agent]:g} in {where}, and no other above "
            f"{second[agent]:g}. Deficits are measured in the largest item, so that one can set the scale and hide all "
            "later unfairness. Leave it out, or cap the values and use BoundedProportional or BoundedEnvyFree.",
            stacklevel=4,
        )
