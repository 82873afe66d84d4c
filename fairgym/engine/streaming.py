"""Whole episodes that never leave compiled code, for a player that is compiled too."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import loop
from fairgym.engine import state as at
from fairgym.engine.engine import Engine, extras_for, with_fixed_sizes
from fairgym.engine.state import EngineParams, EngineState
from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.compiling import record
from fairgym.theory.potential import Potential

_LONG_STREAM = 50_000  # rounds, from which a kernel for these very settings is worth compiling


class Trace(NamedTuple):
    """What each round came to. Each is [rounds, B], and NaN once an episode has ended."""

    max_deficit: Array
    bound: Array
    welfare: Array
    best_welfare: Array
    action: Array
    length: Array  # M(t)


record(Trace)


def blank_trace(n_rounds: int, n_envs: int) -> Trace:
    return Trace(*np.full((len(Trace._fields), n_rounds, n_envs), np.nan))


def play_rounds(
    game: Arithmetic,
    params: EngineParams,
    potential: Potential,
    state: EngineState,
    extras: loop.Extras,
    rounds: Array,
    observation: Array,
    player: Any,
    scratch: Any,
    player_states: Array,
    draws: Array,
    trace: Trace,
) -> None:
    for env in range(len(player_states)):
        for t in range(len(draws)):
            if state.clock[env, at.ENDED]:
                break
            loop.observe(game, params, extras, state, env, observation)  # in float32, exactly as `step` gives it
            action = player.decide(game, observation, scratch, player_states[env], draws[t, env])
            trace.best_welfare[t, env] = loop.best_welfare(game, state.values[env])
            loop.settle(game, params, potential, extras, state, env, action)
            loop.draw(game, params, extras, state, rounds, env)
            trace.max_deficit[t, env] = state.numbers[at.MAX_DEFICIT, env]
            trace.bound[t, env] = state.numbers[at.BOUND, env]
            trace.welfare[t, env] = state.numbers[at.WELFARE, env]
            trace.action[t, env], trace.length[t, env] = action, state.clock[env, at.LENGTH]


def play_on(engine: Engine, player: Any, scratch: Any, player_states: Array, draws: Array) -> Trace:
    """Play a round for each row of `draws` [rounds, B] in an engine that is `all_compiled`, as stepping would.

    `player.decide` is given the game, an observation, `scratch`, its row of `player_states` and its draw.
    """
    settings, trace = engine.settings, blank_trace(*draws.shape)
    observation = np.empty(settings.layout.size, np.float32)
    game, *shared = engine.kernel_arguments()
    playing = observation, player, scratch, player_states, draws, trace
    long = settings.horizon >= _LONG_STREAM
    game, extras = (with_fixed_sizes(settings.game), extras_for(settings)) if long else (game, True)
    args = (game, *shared, extras, settings.rounds, *playing)
    settings.game.bind(play_rounds, *args)(*args)
    engine.n_ended = int(engine.ended().sum())
    return trace
