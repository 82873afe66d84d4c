"""What each action would make of the deficits, and the choice of the action that costs least."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fairgym.games.base import Arithmetic, Game
from fairgym.support import Array
from fairgym.support.compiling import compilable, record

# A deficit is trusted to two float32 roundings, plus what float64 sums leave of an exact zero.
RELATIVE_ROUNDING = 1.2e-7
ABSOLUTE_ROUNDING = 1e-11


class Forecast(NamedTuple):
    """Working space for weighing the actions of one observation.

    `base`, `after` and `touched` are as in `Arithmetic.foresee`. An action's `cost` is known to
    within its `error`, and only `allowed` actions are chosen.
    """

    tracked: Array
    touched: Array
    base: Array
    after: Array
    cost: Array
    error: Array
    allowed: Array


record(Forecast)


def make_forecast(game: Game) -> Forecast:
    touched, actions = np.ascontiguousarray(game.touched), game.n_actions
    return Forecast(
        game.tracked,
        touched,
        np.zeros(game.arithmetic.size),
        np.zeros(touched.shape),
        np.zeros(actions),
        np.zeros(actions),
        np.ones(actions, dtype=bool),
    )


@compilable
def cheapest(game: Arithmetic, observation: Array, forecast: Forecast, by_welfare: bool) -> int:
    """The allowed action of least cost. Ties go to most value if `by_welfare`, then to the lowest index."""
    ceiling = np.inf
    for action in range(game.n_actions):
        if forecast.allowed[action]:
            ceiling = min(ceiling, forecast.cost[action] + forecast.error[action])
    choice, most, values = -1, 0.0, observation[game.values_at() :]
    for action in range(game.n_actions):
        if forecast.allowed[action] and forecast.cost[action] - forecast.error[action] <= ceiling:
            if not by_welfare:
                return action
            delivered = np.float64(game.delivered(values, action))
            if choice < 0 or delivered > most + abs(most) * (RELATIVE_ROUNDING / 2):
                choice, most = action, delivered
    return max(choice, 0)


def tabulate_next(game: Arithmetic, forecast: Forecast, scratch: Array, observations: Array, out: Array) -> None:
    for env in range(len(observations)):
        game.foresee(observations[env], forecast.base, forecast.after)
        for action in range(game.n_actions):
            for q in range(game.size):
                scratch[q] = forecast.base[q]
            for k in range(forecast.after.shape[1]):
                scratch[forecast.touched[action, k]] = forecast.after[action, k]
            for k in range(len(forecast.tracked)):
                out[env, action, k] = scratch[forecast.tracked[k]]


class NextDeficits:
    """Turns observations [B, size] into [B, actions, m]: the signed deficits that each action would leave."""

    def __init__(self, game: Game) -> None:
        self._game, self._given = game, (game.arithmetic, make_forecast(game), np.zeros(game.arithmetic.size))
        self._kernel: Callable[..., None] | None = None

    def __call__(self, observations: Array) -> Array:
        out = np.empty((len(observations), self._game.n_actions, self._game.n_requirements))
        self._kernel = self._kernel or self._game.bind(tabulate_next, *self._given, observations, out)
        self._kernel(*self._given, observations, out)
        return out
