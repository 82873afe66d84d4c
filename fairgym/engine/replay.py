"""Data as the engine replays it: one or several streams, and where their episodes start."""

import math
from typing import Any

import numpy as np

from fairgym.data import Stream
from fairgym.games.base import Game
from fairgym.support import Array, limits
from fairgym.support.checks import known_name, whole_number


class Replay:
    """`rounds` holds each stream's flat rounds and then an empty one, and `spans` its first row and its length.

    `horizon` is the longest episode. With none given, an episode is a whole stream.
    """

    def __init__(self, streams: list[Stream], game: Game, horizon: float | None, start: Any) -> None:
        self.streams = [stream.as_items() if len(game.round_shape) == 1 else stream for stream in streams]
        lengths = np.array([len(stream) for stream in self.streams])
        cells = "The data's size as a table of values"
        whole_number(cells, int(lengths.sum()) * math.prod(game.round_shape), 1, limits.STREAM_CELLS)
        empty = game.flatten(np.zeros((1, *game.round_shape)))
        self.rounds = np.vstack([part for stream in self.streams for part in (_flat(stream, game), empty)])
        self.spans = np.column_stack([np.cumsum(lengths + 1) - lengths - 1, lengths])
        self.whole, self.horizon = horizon is None, int(lengths.max()) if horizon is None else horizon
        if horizon is not None and horizon > lengths.min():
            where = " in one stream" * (len(lengths) > 1)
            raise ValueError(
                f"The horizon is {horizon}, but the data has {lengths.min()} rounds{where}. "
                f"Use at most {lengths.min()}, or leave the horizon out."
            )
        self.random_start = start is not None and known_name("start", start, ("first", "random")) == "random"
        if self.random_start and horizon is None:
            raise ValueError("With start='random', an episode is a part of the data. Give its length as the horizon.")

    @property
    def random(self) -> bool:
        return self.random_start or len(self.streams) > 1

    @property
    def each_once(self) -> bool:
        """Whether a comparison plays every stream once, in place of drawing among them."""
        return len(self.streams) > 1 and not self.random_start

    def checked_start(self, row: Any) -> int:
        shortest = int(self.spans[:, 1].min())
        if whole_number("start", row, 0) and (self.whole or row + self.horizon > shortest):
            raise ValueError(
                f"From row {row}, {max(0, shortest - row)} rounds are left, and the horizon is {self.horizon}. "
                "Start earlier, or make the environment with a shorter horizon."
            )
        return int(row)


def _flat(stream: Stream, game: Game) -> Array:
    if stream.outcomes and len(stream.outcomes) != game.n_actions:
        raise ValueError(
            f"The game has {game.n_actions} outcomes, but the data has {len(stream.outcomes)}. Leave n_outcomes out."
        )
    return game.flatten(game.legal(stream.values, stream.locate), stream.on_offer)
