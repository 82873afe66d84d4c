"""Warnings about data that a game can play, but perhaps not as its owner expects."""

import warnings

import numpy as np

from fairgym.data import Stream, items_as_outcomes
from fairgym.games.base import Game
from fairgym.games.layout import LIMIT
from fairgym.games.rounds import TOO_LARGE, is_in_sight
from fairgym.support import Array

_DWARFS, _AMONG = 50, 5  # one value that is this many times each of at least so many others
_ONE_AGENT = (
    "In {}, every item has a value to only one agent, so giving it to her looks perfectly fair. If that is who "
    "received it, name the column as decision= in columns, in place of agent=, and use `fairgym audit`."
)


def warn_of_data(game: Game, streams: list[Stream]) -> None:
    if game.spec.costs:
        _warn_of_costs(game, streams)
    if game.is_public and streams[0].ranked and streams[0].alternatives is None:
        warnings.warn(items_as_outcomes(streams[0]), stacklevel=3)
    if not game.is_public and all(map(_looks_like_a_log, streams)):
        warnings.warn(_ONE_AGENT.format(streams[0].source), stacklevel=3)
    for stream in streams:
        bests = _bests(stream)
        if bests.max() <= LIMIT < bests.sum(axis=0).max():  # checking the rounds has warned of single values
            warnings.warn(TOO_LARGE, stacklevel=3)
        if game.unbounded:
            _warn_of_a_huge_value(stream, bests)


def are_in_sight(streams: list[Stream]) -> bool:
    """Whether observations show the values as they are. No bound is proved for a policy that sees others."""
    return all(is_in_sight(stream.values) for stream in streams)


def _looks_like_a_log(stream: Stream) -> bool:
    wanting = (stream.values > 0).sum(axis=-1)
    return stream.decisions is None and wanting.max() == 1 and wanting.sum() > 2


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


def _warn_of_costs(game: Game, streams: list[Stream]) -> None:
    """For data that a game of costs may read in a way that was not meant."""
    if streams[0].ranked:
        warnings.warn(
            f"{streams[0].source} gives each voter's favourite the largest number, which {game.name} reads as "
            "the largest cost. If a favourite should cost least, pass 1 − values, as an array.",
            stacklevel=4,
        )
    if unlisted := sum(one.absent_pairs for one in streams):
        warnings.warn(
            f"{streams[0].source} lacks {unlisted:,} pair{'s' * (unlisted > 1)} of an agent and a chore. An absent "
            "pair counts as a free chore, which then goes to whoever is not listed. Give every agent every cost, "
            "or read the file with missing='absent'.",
            stacklevel=4,
        )
