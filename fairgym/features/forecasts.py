"""Forecasts of the next k rounds. They go beyond the paper.

Data and generators are read k rounds ahead. Predictions have a random stream of their own, so a seed gives the same
rounds with any forecast as with none.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from typing_extensions import override

from fairgym.adversaries.draws import FORECASTS, ROUNDS, uniform
from fairgym.features.base import Feature
from fairgym.features.blocks import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import LIMIT, Layout, clip
from fairgym.jit import compilable, record, row
from fairgym.state import State
from fairgym.support import Array
from fairgym.support.checks import real_number, whole_number
from fairgym.support.parts import Argument
from fairgym.theory.memory import Memory

_FEW_VALUES = 100  # a float32 blend of two of these mostly shows which two they were
_APART = 0x5851F42D4C957F2D  # sets the stream of the predictions apart from that of the rounds


class Ring(NamedTuple):
    """The state of a batch's forecasts. Round t has the slot t mod k.

    Attributes:
        predictions: [B, k · cells], in float32, as observations show them.
        upcoming: [B, k, width], the true rounds, where they are known in advance.
        unrelated: [B, width], working space for the round that is mixed into a prediction.
        set_aside: [B, …], working space for the source, while it draws that round.
    """

    predictions: Array
    upcoming: Array
    unrelated: Array
    set_aside: Array


@compilable
def _swap_streams(state: State, env: int) -> None:
    """Generators draw from the stream of the rounds, so for a prediction the other one takes its place."""
    keys = row(state.rng_keys, env)
    keys[ROUNDS], keys[FORECASTS] = keys[FORECASTS], keys[ROUNDS]


class Forecasting(NamedTuple):
    """A source of rounds that also predicts those of `inner`. With `external_rounds`, the caller gives each round."""

    inner: Any
    error: float
    miss: float
    external_rounds: bool

    def begin_episode(self, game: Dynamics, state: State, env: int) -> None:
        self.inner.begin_episode(game, state, env)

    def has_run_out(self, state: State, env: int) -> bool:
        return self.inner.has_run_out(state, env)

    def silenced(self) -> "Forecasting":
        return self._replace(inner=self.inner.silenced())

    def next_round(self, game: Dynamics, state: State, env: int) -> None:
        """Make the next round the waiting one, and predict each round that now comes into view.

        Where the caller gives the rounds, the predictions ignore the seed. So a replay shows what a search showed.
        """
        now, values, k = state.scalars[env], row(state.values, env), state.forecasts.upcoming.shape[1]
        t = now.rounds_played
        if t == 0:
            seed = np.uint64(0) if self.external_rounds else state.rng_keys[env, ROUNDS]
            state.rng_keys[env, FORECASTS] = seed ^ np.uint64(_APART)
        if t and self.inner.is_drawn_once(state, env):
            slot = t % k
            for place in range(game.width):
                values[place] = state.forecasts.upcoming[env, slot, place]
        else:
            self.inner.write_round(game, state, env, values)
        for ahead in range(k if t else 1, k + 1):
            now.rounds_played = t + ahead  # a source writes the round that the clock stands at
            _predict(self.inner, self.error, self.miss, game, state, env)
        now.rounds_played = t


@compilable
def _predict(source: Any, error: float, miss: float, game: Dynamics, state: State, env: int) -> None:
    """Fill in the slots of the round that the clock stands at."""
    ring, cells = state.forecasts, game.rows * game.n_agents
    slot = state.scalars[env].rounds_played % ring.upcoming.shape[1]
    truth, prediction = ring.upcoming[env, slot], row(ring.predictions, env)[slot * cells :]
    foreseeable = source.is_foreseeable(state, env)
    exists = foreseeable and not source.has_run_out(state, env)
    if exists:
        source.write_round(game, state, env, truth)
    _swap_streams(state, env)
    missed = exists and miss > 0 and uniform(state, env) < miss
    error = 1.0 if missed else error
    if exists and error:
        source.write_unrelated(game, state, env, row(ring.unrelated, env), row(ring.set_aside, env))
    for first in range(0, cells, game.n_agents):
        for i in range(game.n_agents):
            if foreseeable:
                mixed = clip((1 - error) * truth[first + i] + error * ring.unrelated[env, first + i])
                prediction[first + i] = mixed * (exists & (missed | game.is_present(truth, i)))
            else:
                prediction[first + i] = uniform(state, env)
    _swap_streams(state, env)


record(Ring)
record(Forecasting)


@compilable
def _write_in_order(ring: Ring | None, env: int, first_round: int, out: Array) -> None:
    if ring is not None:
        numbers = row(ring.predictions, env)
        cut = first_round % ring.upcoming.shape[1] * (len(numbers) // ring.upcoming.shape[1])
        _copy(numbers[cut:], out)
        _copy(numbers[:cut], out[len(numbers) - cut :])


@compilable
def _copy(numbers: Array, out: Array) -> None:
    for k in range(len(numbers)):
        out[k] = numbers[k]


class Predictions(Block):
    """The predictions of the rounds after the waiting one."""

    name = "forecast"

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return next(((one.length, *game.round_shape) for one in game.features if isinstance(one, Forecast)), None)

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        _write_in_order(state.forecasts, env, state.scalars[env].rounds_played + 1, out[start:])


@dataclass(frozen=True)
class Forecast(Feature):
    """`length` is k. Where a blend could be undone, it `blends` not, and the error is the chance of a miss."""

    arguments = (
        Argument("forecast", int, "Observations predict this many future rounds."),
        Argument(
            "forecast_error",
            float,
            "From 0, for an exact forecast, to 1, for a useless one.",
            heading=" with error {}",
            seen=False,
        ),
        Argument(
            "forecast_miss",
            float,
            "The chance that a prediction is of another round.",
            heading=" missing {}",
            seen=False,
        ),
    )
    blocks = (Predictions,)

    length: int
    error: float
    miss: float
    blends: bool = True

    @classmethod
    @override
    def asked_for(cls, chosen: dict[str, Any], given: dict[str, Any]) -> Self | None:
        length = whole_number("forecast", chosen.get("forecast", 0), 0)
        error = real_number("forecast_error", chosen.get("forecast_error", 0), 0, 1)
        miss = real_number("forecast_miss", chosen.get("forecast_miss", 0), 0, 1)
        for name in ("forecast_error", "forecast_miss"):
            if given.get(name) and not length:
                raise ValueError(f"{name} is the error of a forecast. Give its length too, such as forecast=16.")
        return cls(length, error, miss) if length else None

    @override
    def own_arguments(self) -> dict[str, Any]:
        return {"forecast": self.length, "forecast_error": self.error, "forecast_miss": self.miss or None}

    @override
    def for_data(self, tables: list[Array]) -> Self:
        values = np.concatenate([table[~np.isnan(table)] for table in tables])
        has_few = 0 < self.error < 1 and len(np.unique(values)) <= min(_FEW_VALUES, len(values) / 10)
        return replace(self, blends=not has_few)

    @override
    def wrap(self, source: Any, external_rounds: bool) -> Any:
        if self.blends:
            return Forecasting(source, self.error, self.miss, external_rounds)
        return Forecasting(source, 0.0, self.miss + (1 - self.miss) * self.error, external_rounds)

    @override
    def n_numbers(self, game: Game) -> int:
        return 2 * self.length * game.dynamics.width

    @override
    def with_state(self, state: State, game: Game) -> State:
        (n_envs, own_size), width = state.adversary_state.shape, game.dynamics.width
        ring = Ring(
            predictions=np.zeros((n_envs, self.length * math.prod(game.round_shape)), np.float32),
            upcoming=np.zeros((n_envs, self.length, width)),
            unrelated=np.zeros((n_envs, width)),
            set_aside=np.zeros((n_envs, own_size + game.n_agents)),
        )
        return state._replace(forecasts=ring, rng_keys=np.zeros((n_envs, FORECASTS + 1), np.uint64))

    @override
    def stored(self, state: State) -> dict[str, Array]:
        return {"predictions": state.forecasts.predictions, "upcoming": state.forecasts.upcoming}

    def shown(self, observations: Array, layout: Layout) -> Array:
        """[B, k, …]: the predictions of the rounds after the waiting ones."""
        return layout.split(observations)[Predictions.name].astype(float)

    def checked(self, game: Game, given: Any, agents: list[str], first_round: int) -> Array:
        """[k, …]: a user's predictions, whose rounds are in order already."""
        shape = self.length, *game.round_shape
        try:
            numbers = np.array(game.rounds.in_order(given, "the forecast", agents), dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"The forecast is no table of numbers ({error}). Give one of shape {shape}.") from None
        if numbers.shape != shape:
            raise ValueError(
                f"The forecast has shape {numbers.shape}. Give one of shape {shape}, with 0 for rounds that never come."
            )
        game.rounds.refuse_bad(
            numbers, lambda at: f"The forecast for {agents[at[-1]]!r} in round {first_round + at[0]}"
        )
        return np.nan_to_num(numbers)

    def show(self, state: State, predictions: Array, envs: Any = slice(None), first: int = 1) -> None:
        """Replace the predictions, from the round that comes `first` after the waiting one, by these [B, count, …].

        One number stands for them all.
        """
        ring = state.forecasts.predictions.reshape(len(state.scalars), self.length, -1)
        rows = np.arange(len(ring))[envs].reshape(-1, 1)
        slots = (state.scalars["rounds_played"][rows] + np.arange(first, self.length + 1)) % self.length
        numbers = np.minimum(predictions, LIMIT)
        ring[rows, slots] = numbers.reshape(-1, slots.shape[1], ring.shape[2]) if numbers.ndim else numbers
