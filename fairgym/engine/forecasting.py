"""Forecasts, compiled. They go beyond the paper.

Data and generators are read k rounds ahead. Predictions have a random stream of their own, so a seed gives the same
rounds with any forecast as with none.
"""

import numpy as np

from fairgym.adversaries.draws import FORECASTS, ROUNDS, below, uniform
from fairgym.engine import replay
from fairgym.engine.drawing import order_agents, write_round
from fairgym.engine.params import Extras, Params
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, row
from fairgym.state import Forecasts, State
from fairgym.support import Array

_APART = 0x5851F42D4C957F2D  # sets the stream of the predictions apart from that of the rounds


@compilable
def _copy(source: Array, target: Array, count: int) -> None:
    for k in range(count):
        target[k] = source[k]


@compilable
def _swap_streams(state: State, env: int) -> None:
    """Generators draw from the stream of the rounds, so for a prediction the other one takes its place."""
    keys = state.rng_keys[env]
    keys[ROUNDS], keys[FORECASTS] = keys[FORECASTS], keys[ROUNDS]


@compilable
def _is_foreseeable(extras: Extras, state: State, env: int) -> bool:
    found = extras.replays
    for key in extras.foreseeable:
        found |= key == state.scalars[env].adversary
    return found


@compilable
def _draw_unrelated(
    game: Dynamics, params: Params, extras: Extras, state: State, forecasts: Forecasts, env: int
) -> None:
    """A random row of the data, or this round of an episode that is drawn anew."""
    unrelated, data = row(forecasts.unrelated, env), extras.data
    if extras.replays:
        stream = below(state, env, len(data.spans))
        _copy(data.rounds[data.spans[stream, 0] + below(state, env, data.spans[stream, 1])], unrelated, game.width)
        return
    own, order, aside = row(state.adversary_state, env), row(state.agent_order, env), row(forecasts.set_aside, env)
    _copy(order, aside, game.n_agents)
    for k in range(len(own)):
        aside[game.n_agents + k], own[k] = own[k], 0.0
    order_agents(game, params, state, env)
    write_round(game, params, extras, state, env, unrelated)
    _copy(aside, order, game.n_agents)
    _copy(aside[game.n_agents :], own, len(own))


@compilable
def _predict(game: Dynamics, params: Params, extras: Extras, state: State, forecasts: Forecasts, env: int) -> None:
    """Fill in the slots of the round that the clock stands at."""
    t, cells, error = state.scalars[env].rounds_played, game.rows * game.n_agents, extras.forecast_error
    slot, foreseeable = t % forecasts.upcoming.shape[1], _is_foreseeable(extras, state, env)
    truth, prediction = forecasts.upcoming[env, slot], row(forecasts.predictions, env)[slot * cells :]
    exists = foreseeable and not (extras.replays and t >= state.adversary_state[env, replay.FIELDS.rows_left])
    if exists:
        write_round(game, params, extras, state, env, truth)
    _swap_streams(state, env)
    if exists and error:
        _draw_unrelated(game, params, extras, state, forecasts, env)
    for k in range(cells):
        if not foreseeable:
            prediction[k] = uniform(state, env)
        elif exists and game.is_present(truth, k % game.n_agents):
            prediction[k] = (1 - error) * truth[k] + error * forecasts.unrelated[env, k]
        else:
            prediction[k] = 0.0
    _swap_streams(state, env)


@compilable
def draw(game: Dynamics, params: Params, extras: Extras, state: State, forecasts: Forecasts, env: int) -> None:
    """Make the next round the waiting one, and predict each round that now comes into view.

    Where the caller gives the rounds, the predictions ignore the seed. So a replay shows those that a search showed.
    """
    now, values, k = state.scalars[env], row(state.values, env), forecasts.upcoming.shape[1]
    t = now.rounds_played
    if t == 0:
        seed = np.uint64(0) if extras.external_rounds else state.rng_keys[env, ROUNDS]
        state.rng_keys[env, FORECASTS] = seed ^ np.uint64(_APART)
    if t and not extras.replays and _is_foreseeable(extras, state, env):
        _copy(forecasts.upcoming[env, t % k], values, game.width)
    else:
        write_round(game, params, extras, state, env, values)
    for ahead in range(k if t else 1, k + 1):
        now.rounds_played = t + ahead  # a source writes the round that the clock stands at
        _predict(game, params, extras, state, forecasts, env)
    now.rounds_played = t
