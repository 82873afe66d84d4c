"""Whole episodes of a player that is a record: step by step at first, and in one kernel once that pays."""

import weakref
from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import loop
from fairgym.engine.engine import Engine
from fairgym.engine.observing import observe
from fairgym.engine.params import Params, compiled_dynamics, make_params
from fairgym.engine.standings import Standings, note_standing
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import Kernel, foreseeing, record
from fairgym.state import AN_ACTION, BOUND, MAX_DEFICIT, SCALARS, WELFARE, State, bound_length, game_state
from fairgym.support import Array


class Trace(NamedTuple):
    """What each round came to. Each is [rounds, B], and NaN once an episode has ended."""

    max_deficit: Array
    bound: Array
    welfare: Array
    best_welfare: Array
    action: Array  # the round's last
    length: Array  # M(t), or in a weighted game A(t)

    @classmethod
    def blank(cls, n_rounds: int, n_envs: int) -> "Trace":
        return cls(*np.full((len(cls._fields), n_rounds, n_envs), np.nan))


record(Trace)


def play_rounds(
    game: Dynamics,
    params: Params,
    state: State,
    observation: Array,
    player: Any,
    scratch: Any,
    player_states: Array,
    draws: Array,
    trace: Trace,
    standings: Standings,
) -> None:
    for env in range(len(player_states)):
        for t in range(len(draws)):
            if state.scalars[env].ended:
                break
            observe(game, state, env, observation)  # in float32, exactly as `step` gives it
            action = player.decide(game, observation, scratch, player_states[env], draws[t, env])
            trace.best_welfare[t, env] = game.best_welfare(game_state(game, state, env), action)
            loop.take_step(game, params, state, env, action)
            note_standing(game, state, env, standings)
            params.source.next_round(game, state, env)
            state.scalars[env].awaits = AN_ACTION
            trace.max_deficit[t, env] = state.step_outputs[MAX_DEFICIT, env]
            trace.bound[t, env] = state.step_outputs[BOUND, env]
            trace.welfare[t, env] = state.step_outputs[WELFARE, env]
            trace.action[t, env], trace.length[t, env] = action, bound_length(game, state.scalars[env])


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
        self._fused = weakref.WeakKeyDictionary[Engine, Kernel]()
        self.decide = game.kernel(decide_batch, chooser, game.dynamics, scratch, work=work)

    def play_on(self, engine: Engine, states: Array, draws: Array, standings: Standings) -> Trace:
        """Play a round for each row of `draws` [rounds, B], in an engine that is `all_compiled` and not specialized.

        Each round must be one step. The state of an episode that ends before the others means nothing afterwards.
        """
        settings, trace, (params, state) = engine.settings, Trace.blank(*draws.shape), engine.kernel_arguments()
        if engine not in self._fused:
            params = make_params(settings, external_rounds=False, time_limit=params.horizon, specialize=True)
            self._fused[engine] = Kernel(play_rounds, compiled_dynamics(settings.game, specialize=True), params, state)
        playing = np.empty(settings.layout.size, np.float32), self._chooser, self._scratch, states, draws, trace
        self._fused[engine].run_or(
            lambda: self._step_through(engine, states, draws, trace, standings), *playing, standings
        )
        engine.n_ended = int(engine.ended().sum())
        return trace

    def _step_through(self, engine: Engine, states: Array, draws: Array, trace: Trace, standings: Standings) -> None:
        """What `play_rounds` does, with three calls for each round. Those kernels serve every other use too."""
        state, actions = engine.kernel_arguments()[1], np.zeros(engine.n_envs, np.int64)
        words = state.scalars.view(np.int64)  # records are slow to copy
        outputs, scalars = (np.zeros((len(draws), *array.shape), array.dtype) for array in (state.step_outputs, words))
        lasts = np.where(engine.ended(), -1, len(draws))  # the last round of each episode
        with foreseeing(engine.settings.horizon):
            observations, playing = engine.observe(), lasts >= 0
            for t, draw in enumerate(draws):
                self.decide.run(observations, states, draw, actions)
                observations = engine.step(actions)
                outputs[t], scalars[t] = state.step_outputs, words
                engine.note_standings(standings, playing)
                if engine.n_ended:
                    lasts = np.minimum(lasts, np.where(engine.ended(), t, lasts))
                    if not (playing := lasts > t).any():
                        break
        state.scalars["ended"] = lasts < len(draws)
        now, live = scalars.view(SCALARS), np.arange(len(draws))[:, None] <= lasts
        paid = (outputs[:, row] for row in (MAX_DEFICIT, BOUND, WELFARE))
        length = now["share_sum" if engine.settings.game.is_weighted else "length"]
        for column, found in zip(trace, (*paid, now["best_welfare"], now["last_action"], length), strict=True):
            np.copyto(column, found, where=live)
