"""Whole episodes of a player that is a record: step by step at first, and in one kernel once that pays."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import loop
from fairgym.engine.engine import Engine, compiled_dynamics
from fairgym.engine.params import Extras, Params, make_extras
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics, best_welfare
from fairgym.jit import Kernel, foreseeing, record
from fairgym.state import BOUND, MAX_DEFICIT, SCALARS, WELFARE, State, bound_length
from fairgym.support import Array
from fairgym.theory.potential import Potential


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


def decide_batch(
    player: Any, game: Dynamics, scratch: Any, observations: Array, states: Array, draws: Array, actions: Array
) -> None:
    for env in range(len(actions)):
        actions[env] = player.decide(game, observations[env], scratch, states[env], draws[env])


class Player:
    """`chooser.decide` is given the game's dynamics, an observation, `scratch`, a row of states and a draw.

    `decide.run` takes observations, states and draws for a batch, and writes the actions into a last array.
    """

    def __init__(self, game: Game, chooser: Any, scratch: Any, work: float) -> None:
        self._chooser, self._scratch = chooser, scratch
        self.decide = game.kernel(decide_batch, chooser, game.dynamics, scratch, work=work)

    def play_on(self, engine: Engine, states: Array, draws: Array) -> Trace:
        """Play a round for each row of `draws` [rounds, B], in an engine that is `all_compiled` and not specialized.

        The state of an episode that ends before the others means nothing afterwards.
        """
        settings, trace, (params, state) = engine.settings, blank_trace(*draws.shape), engine.kernel_arguments()
        extras = None if settings.all_common else make_extras(settings, external_rounds=False)
        given = compiled_dynamics(settings.game, fixed_sizes=True), params, settings.potential, extras, state
        playing = np.empty(settings.layout.size, np.float32), self._chooser, self._scratch, states, draws, trace
        Kernel(play_rounds, *given).run_or(lambda: self._step_through(engine, states, draws, trace), *playing)
        engine.n_ended = int(engine.ended().sum())
        return trace

    def _step_through(self, engine: Engine, states: Array, draws: Array, trace: Trace) -> None:
        """What `play_rounds` does, with two calls for each round. Those kernels serve every other use too."""
        state, actions = engine.kernel_arguments()[1], np.zeros(engine.n_envs, np.int64)
        words = state.scalars.view(np.int64)  # records are slow to copy
        outputs, scalars = (np.zeros((len(draws), *array.shape), array.dtype) for array in (state.step_outputs, words))
        lasts = np.where(engine.ended(), -1, len(draws))  # the last round of each episode
        with foreseeing(engine.settings.horizon):
            observations = engine.observe()
            for t, draw in enumerate(draws):
                self.decide.run(observations, states, draw, actions)
                observations = engine.step(actions)
                outputs[t], scalars[t] = state.step_outputs, words
                if engine.n_ended and (lasts := np.minimum(lasts, np.where(engine.ended(), t, lasts))).max() <= t:
                    break
        state.scalars["ended"] = lasts < len(draws)
        now, live = scalars.view(SCALARS), np.arange(len(draws))[:, None] <= lasts
        paid = (outputs[:, row] for row in (MAX_DEFICIT, BOUND, WELFARE))
        length = now["share_sum" if engine.settings.game.absences else "length"]
        for column, found in zip(trace, (*paid, now["best_welfare"], now["last_action"], length), strict=True):
            np.copyto(column, found, where=live)
