"""Whole episodes that never leave compiled code, for a player that is compiled too."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import loop
from fairgym.engine.engine import Engine, compiled_dynamics
from fairgym.engine.params import Extras, Params, make_extras
from fairgym.games.dynamics import Dynamics, best_welfare
from fairgym.jit import record
from fairgym.state import BOUND, MAX_DEFICIT, WELFARE, State, bound_length
from fairgym.support import Array
from fairgym.theory.potential import Potential

_LONG_STREAM = 50_000  # rounds, from which a kernel for these very settings is worth compiling


class Trace(NamedTuple):
    """What each round came to. Each is [rounds, B], and NaN once an episode has ended."""

    max_deficit: Array
    bound: Array
    welfare: Array
    best_welfare: Array
    action: Array
    length: Array  # M(t), or with absences A(t)


record(Trace)


def blank_trace(n_rounds: int, n_envs: int) -> Trace:
    return Trace(*np.full((len(Trace._fields), n_rounds, n_envs), np.nan))


def play_rounds(
    game: Dynamics,
    params: Params,
    potential: Potential,
    extras: Extras | None,
    state: State,
    observation: Array,
    player: Any,
    scratch: Any,
    player_states: Array,
    draws: Array,
    trace: Trace,
) -> None:
    for env in range(len(player_states)):
        for t in range(len(draws)):
            if state.scalars[env].ended:
                break
            loop.observe(game, extras, state, env, observation)  # in float32, exactly as `step` gives it
            action = player.decide(game, observation, scratch, player_states[env], draws[t, env])
            own = state.game_state[env]
            trace.best_welfare[t, env] = best_welfare(game, own, game.shown(own, state.values[env]), action)
            loop.settle(game, params, potential, extras, state, env, action)
            loop.draw(game, params, extras, state, state.forecasts, env)
            trace.max_deficit[t, env] = state.step_outputs[MAX_DEFICIT, env]
            trace.bound[t, env] = state.step_outputs[BOUND, env]
            trace.welfare[t, env] = state.step_outputs[WELFARE, env]
            trace.action[t, env], trace.length[t, env] = action, bound_length(game.absences, state.scalars[env])


def play_on(engine: Engine, player: Any, scratch: Any, player_states: Array, draws: Array) -> Trace:
    """Play a round for each row of `draws` [rounds, B] in an engine that is `all_compiled`, as stepping would.

    `player.decide` is given the game, an observation, `scratch`, its row of `player_states` and its draw.
    """
    settings, trace = engine.settings, blank_trace(*draws.shape)
    observation = np.empty(settings.layout.size, np.float32)
    (params, state), long = engine.kernel_arguments(), settings.horizon >= _LONG_STREAM
    extras = None if long and settings.all_common else make_extras(settings, external_rounds=False)
    playing = observation, player, scratch, player_states, draws, trace
    args = compiled_dynamics(settings.game, fixed_sizes=long), params, settings.potential, extras, state, *playing
    settings.game.bind(play_rounds, *args)(*args)
    engine.n_ended = int(engine.ended().sum())
    return trace
