"""Data as the engine replays it: one or several streams, and where their episodes start."""

import math
from typing import Any, NamedTuple

import numpy as np

from fairgym.adversaries.draws import below
from fairgym.data import Stream
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, record
from fairgym.state import TRUNCATED, State
from fairgym.support import Array, limits
from fairgym.support.checks import known_name, whole_number

# The row at which an episode began, and how many rounds its stream had left there.
FIELDS = declare(first_row=1, rows_left=1)


class ReplayTable(NamedTuple):
    """`rounds` holds each stream's flat rounds and then an empty one, and `spans` its first row and its length.

    With a `random_length`, an episode is a part of that length from anywhere in a stream.
    """

    rounds: Array
    spans: Array
    random_length: int


record(ReplayTable)
NO_DATA = ReplayTable(np.zeros((0, 0)), np.zeros((0, 2), np.int64), 0)


@compilable
def begin(data: ReplayTable, state: State, env: int) -> None:
    stream = below(state, env, len(data.spans))
    first, length = data.spans[stream, 0], data.spans[stream, 1]
    skipped = below(state, env, length - data.random_length + 1) if data.random_length else 0
    state.adversary_state[env, FIELDS.first_row] = first + skipped
    state.adversary_state[env, FIELDS.rows_left] = length - skipped


@compilable
def draw(game: Dynamics, data: ReplayTable, state: State, env: int, values: Array) -> None:
    first, length = state.adversary_state[env, FIELDS.first_row], state.adversary_state[env, FIELDS.rows_left]
    last = int(length) if length else data.spans[0, 1]  # a pickle of version 1 has one stream, and no such field
    place = int(first) + min(state.scalars[env].rounds_played, last)
    for k in range(game.width):
        values[k] = data.rounds[place, k]


@compilable
def truncate_at_the_end(state: State, env: int) -> None:
    now = state.scalars[env]
    if now.rounds_played == state.adversary_state[env, FIELDS.rows_left]:
        now.ended, state.step_flags[TRUNCATED, env] = 1, True


class Replay:
    """`rounds` and `spans` are those of its `table`.

    `horizon` is the longest episode. With none given, an episode is a whole stream.
    """

    def __init__(self, streams: list[Stream], game: Game, horizon: float | None, start: Any) -> None:
        self.streams = [stream.as_items() if len(game.round_shape) == 1 else stream for stream in streams]
        lengths = np.array([len(stream) for stream in self.streams])
        cells = "The data's size as a table of values"
        whole_number(cells, int(lengths.sum()) * math.prod(game.round_shape), 1, limits.STREAM_CELLS)
        self.rounds = np.vstack([part for stream in self.streams for part in (_flat(stream, game), game.no_round())])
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
        self.table = ReplayTable(self.rounds, self.spans, int(self.horizon) if self.random_start else 0)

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
