"""One step of play, compiled: take the action, choose the next round if this one has ended, and observe."""

import math

import numpy as np

from fairgym.adversaries.draws import EPISODES, ROUNDS, random_bits
from fairgym.engine.observing import observe
from fairgym.engine.params import Params
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, each, row, square, top
from fairgym.state import (
    A_RESTART,
    A_ROUND,
    AN_ACTION,
    BOUND,
    MAX_DEFICIT,
    REPLACED,
    REWARD,
    TERMINATED,
    TRUNCATED,
    WELFARE,
    State,
    add_utilities,
    bound_length,
    game_state,
)
from fairgym.support import Array
from fairgym.theory.candidates import TOLERANCE


@compilable
def _fill(numbers: Array, number: float) -> None:
    for k in range(len(numbers)):
        numbers[k] = number


@compilable
def _report(game: Dynamics, params: Params, state: State, env: int, deficit: float, welfare: float) -> None:
    """Write what a step came to, with no reward yet. An episode can end only where a round does."""
    now, outputs, flags = state.scalars[env], state.step_outputs, state.step_flags
    outputs[REWARD, env] = 0.0
    outputs[MAX_DEFICIT, env] = deficit
    outputs[WELFARE, env] = welfare
    outputs[BOUND, env] = math.sqrt(params.potential.envelope(bound_length(game, now))) if params.has_bound else np.inf
    flags[TERMINATED, env] = (now.step == 0) & (deficit > params.slack + TOLERANCE)
    flags[TRUNCATED, env] = (now.rounds_played >= params.horizon) | params.source.has_run_out(state, env)
    now.ended = flags[TERMINATED, env] | flags[TRUNCATED, env]


@compilable
def restart(game: Dynamics, params: Params, state: State, env: int) -> None:
    now = state.scalars[env]
    _fill(row(state.scale, env), params.first_scale)
    _fill(row(state.gaps, env), 0.0)
    _fill(row(state.proportional_gaps, env), 0.0)
    _fill(row(state.game_state, env), 0.0)
    _fill(row(state.adversary_state, env), 0.0)
    _fill(row(state.reward_state, env), 0.0)
    params.memory.clear_window(state, env)
    state.rng_keys[env, ROUNDS] = random_bits(state, env, EPISODES)
    params.source.begin_episode(game, state, env)
    now.rounds_played = now.step = now.steps_played = 0
    now.length = now.share_sum = 0.0
    now.gamma = 1.0
    now.level = params.first_level
    now.last_action = -1
    now.awaits = A_ROUND
    if game.replaces:
        state.step_flags[REPLACED, env] = False
    _report(game, params, state, env, 0.0, 0.0)


@compilable
def _end_round(game: Dynamics, params: Params, state: State, env: int) -> None:
    """The level rises past the highest proportional gap."""
    now, proportional, highest = state.scalars[env], row(state.proportional_gaps, env), 0.0
    params.memory.after_round(game, state, env)
    for i in each(game.n_agents):
        highest = max(highest, top(proportional[i]))
    if highest > game.n_agents * (now.level + TOLERANCE):
        now.level += np.ceil(highest / game.n_agents - now.level - TOLERANCE)
    now.rounds_played += 1
    now.step = 0
    now.awaits = A_ROUND


@compilable
def take_step(game: Dynamics, params: Params, state: State, env: int, asked: int) -> None:
    now, s = state.scalars[env], game_state(game, state, env)
    action = game.action_taken(s, asked)
    if game.replaces:
        state.step_flags[REPLACED, env] = action != asked
    if game.weighted:
        now.share_sum = game.spread(s) + square(now.gamma) * now.share_sum
    welfare = game.delivered(s.values, action)
    now.best_welfare = params.payer.before_step(game, state, env, s, action)
    if game.own.utilities >= 0:
        add_utilities(game, s, action)
    if not s.step:
        now.length = 1 + square(now.gamma) * now.length
        params.memory.before_round(game, state, env)
    game.move_proportional_gaps(s, row(state.proportional_gaps, env), action)
    now.last_action = action
    now.steps_played += 1
    if game.apply(s, action):
        _end_round(game, params, state, env)
    else:
        now.step += 1
    _report(game, params, state, env, game.largest_deficit(s), welfare)
    params.payer.after_step(game, params.potential, state, env, now.best_welfare)


@compilable
def _plays(state: State, env: int, restarts: bool) -> bool:
    return state.scalars[env].awaits == AN_ACTION and not (restarts and state.scalars[env].ended)


@compilable
def _is_as_offered(game: Dynamics, state: State, env: int, action: int) -> bool:
    """An action that `info` reports as replaced counts as the one that is taken."""
    s = game_state(game, state, env)
    return game.is_offered(s, game.action_taken(s, action) if game.replaces else action)


def advance(
    game: Dynamics, params: Params, state: State, actions: Array, restarts: bool, observations: Array
) -> tuple[int, int, int]:
    """Give each environment what it `awaits`, and observe. `actions` has one for each, or is empty.

    With `restarts`, an episode that has ended ignores its action, and starts anew. It returns how many episodes stand
    ended, the first environment whose action is out of range, and the first whose action is not on offer. The last two
    are −1 where there is none. An action out of range changes nothing.
    """
    n_ended, not_offered = 0, -1
    for env in range(len(actions)):
        if _plays(state, env, restarts):
            if not 0 <= actions[env] < game.n_actions:
                return 0, env, -1
            if not_offered < 0 and not _is_as_offered(game, state, env, actions[env]):
                not_offered = env
    # Three short passes let the processor overlap neighbouring environments, which one long pass would not.
    for env in range(len(observations)):
        if state.scalars[env].awaits == A_RESTART or (restarts and state.scalars[env].ended):
            restart(game, params, state, env)
        elif len(actions) and _plays(state, env, restarts):
            take_step(game, params, state, env, actions[env])
    for env in range(len(observations)):
        if state.scalars[env].awaits == A_ROUND:
            params.source.next_round(game, state, env)
        state.scalars[env].awaits = AN_ACTION
    for env in range(len(observations)):
        observe(game, state, env, row(observations, env))
        n_ended += state.scalars[env].ended
    return n_ended, -1, not_offered


def read_offers(game: Dynamics, state: State, on_offer: Array) -> None:
    """Fill in the action masks [B, actions]."""
    for env in range(len(on_offer)):
        s = game_state(game, state, env)
        for action in range(game.n_actions):
            on_offer[env, action] = game.is_offered(s, action)


def replace_actions(game: Dynamics, state: State, actions: Array) -> None:
    """Put in the place of each action [B] the one that would be taken."""
    for env in range(len(actions)):
        actions[env] = game.action_taken(game_state(game, state, env), actions[env])
