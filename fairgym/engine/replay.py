"""Data as the engine replays it: one or several streams, and where their episodes start."""

import math
from typing import Any, NamedTuple

import numpy as np

from fairgym.adversaries.draws import below
from fairgym.adversaries.generators import write_waiting_round
from fairgym.data import Stream
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import declare
from fairgym.jit import compilable, record
from fairgym.state import State
from fairgym.support import Array, limits
from fairgym.support.checks import known_name, whole_number

# The row at which an episode began, and how many rounds its stream had left there.
FIELDS = declare(first_row=1, rows_left=1)


class ReplayTable(NamedTuple):
    """`rounds` holds each stream's flat rounds and then an empty one, and `spans` its first row and its length.

    With a `random_length`, an episode is a part of that length from anywhere in a stream. It is a source of rounds, as
    `Generators` is, and gives none unless it is `active`.
    """

    rounds: Array
    spans: Array
    random_length: int
    active: bool = True

    def begin_episode(self, game: Dynamics, state: State, env: int) -> None:
        if self.active:
            stream = below(state, env, len(self.spans))
            first, length = self.spans[stream, 0], self.spans[stream, 1]
            skipped = below(state, env, length - self.random_length + 1) if self.random_length else 0
            state.adversary_state[env, FIELDS.first_row] = first + skipped
            state.adversary_state[env, FIELDS.rows_left] = length - skipped

    def next_round(self, game: Dynamics, state: State, env: int) -> None:
        write_waiting_round(self, game, state, env)

    def has_run_out(self, state: State, env: int) -> bool:
        return self.active and state.scalars[env].rounds_played >= _rows_left(state, env)

    def silenced(self) -> "ReplayTable":
        return self._replace(active=False)

    def write_round(self, game: Dynamics, state: State, env: int, values: Array) -> None:
        if self.active:
            first = int(state.adversary_state[env, FIELDS.first_row])
            _copy_row(self, first + min(state.scalars[env].rounds_played, _rows_left(state, env)), values)

    def is_foreseeable(self, state: State, env: int) -> bool:
        return self.active

    def is_drawn_once(self, state: State, env: int) -> bool:
        return False

    def write_unrelated(self, game: Dynamics, state: State, env: int, values: Array, aside: Array) -> None:
        """A random row."""
        stream = below(state, env, len(self.spans))
        _copy_row(self, self.spans[stream, 0] + below(state, env, self.spans[stream, 1]), values)


record(ReplayTable)


@compilable
def _rows_left(state: State, env: int) -> int:
    return int(state.adversary_state[env, FIELDS.rows_left])


@compilable
def _copy_row(data: ReplayTable, place: int, values: Array) -> None:
    for k in range(data.rounds.shape[1]):
        values[k] = data.rounds[place, k]


class Replay:
    """`rounds` and `spans` are those of its `table`.

    `horizon` is the longest episode. With none given, an episode is a whole stream.
    """

    def __init__(self, streams: list[Stream], game: Game, horizon: float | None, start: Any) -> None:
        self.streams = [stream.read_by(game) for stream in streams]
        lengths = np.array([len(stream) for stream in self.streams])
        cells = "The data's size as a table of values"
        whole_number(cells, int(lengths.sum()) * math.prod(game.round_shape), 1, limits.STREAM_CELLS)
        self.rounds = np.vstack(
            [part for stream in self.streams for part in (_flat(stream, game), game.rounds.after_the_data())]
        )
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
    if stream.outcomes and len(stream.outcomes) != game.round_shape[0]:
        raise ValueError(
            f"The game has {game.n_actions} outcomes, but the data has {len(stream.outcomes)}. Leave n_outcomes out."
        )
    return game.rounds.flatten(game.rounds.legal(stream.values, stream.locate), stream.on_offer)
