"""One round of play, compiled: settle the action, choose the next round's values, and observe.

Where `extras` is None, Numba leaves out each branch that tests for it, and so all but the `common` parts.
"""

import math

import numpy as np

from fairgym.adversaries.draws import EPISODES, ROUNDS, random_bits
from fairgym.blocks import write_any, write_common
from fairgym.engine import forecasting, forgetting, replay
from fairgym.engine.drawing import order_agents, pick_adversary, write_round
from fairgym.engine.params import Extras, Params
from fairgym.games.dynamics import Dynamics, best_welfare, largest_share
from fairgym.jit import compilable, each, row, square, top
from fairgym.rewards import pay_any, pay_common
from fairgym.state import (
    BOUND,
    MAX_DEFICIT,
    REPLACED,
    REWARD,
    TERMINATED,
    TRUNCATED,
    WELFARE,
    Forecasts,
    State,
    bound_length,
    leaving_slot,
)
from fairgym.support import Array
from fairgym.theory.deficits import TOLERANCE
from fairgym.theory.potential import Potential

# What `advance` does with each environment's entry of `actions`.
PLAY, PLAY_OR_RESTART, RESTART_MARKED, REDRAW_MARKED, OBSERVE = range(5)
NOT_OFFERED = 2**32  # in the result of `advance`, the unit of the index of an environment, counted from 1


@compilable
def _fill(numbers: Array, number: float) -> None:
    for k in range(len(numbers)):
        numbers[k] = number


@compilable
def _report(
    game: Dynamics, params: Params, potential: Potential, state: State, env: int, deficit: float, welfare: float
) -> None:
    """Write what a step came to, with no reward yet."""
    now, outputs = state.scalars[env], state.step_outputs
    outputs[REWARD, env], outputs[MAX_DEFICIT, env], outputs[WELFARE, env] = 0.0, deficit, welfare
    outputs[BOUND, env] = (
        math.sqrt(potential.envelope(bound_length(game.absences, now))) if params.has_bound else np.inf
    )
    terminated, truncated = deficit > params.slack + TOLERANCE, now.rounds_played >= params.horizon
    state.step_flags[TERMINATED, env], state.step_flags[TRUNCATED, env] = terminated, truncated
    now.ended = terminated | truncated


@compilable
def restart(
    game: Dynamics, params: Params, potential: Potential, extras: Extras | None, state: State, env: int
) -> None:
    now = state.scalars[env]
    _fill(row(state.scale, env), params.first_scale)
    _fill(row(state.gaps, env), 0.0)
    _fill(row(state.proportional_gaps, env), 0.0)
    _fill(row(state.game_state, env), 0.0)
    _fill(row(state.adversary_state, env), 0.0)
    _fill(row(state.reward_state, env), 0.0)
    state.rng_keys[env, ROUNDS] = random_bits(state, env, EPISODES)
    order_agents(game, params, state, env)
    now.adversary = pick_adversary(params.adversaries, state, env)
    if extras is not None:
        forgetting.clear_window(extras.memory, state, env)
        if extras.replays:
            replay.begin(extras.data, state, env)
    now.rounds_played, now.length, now.gamma, now.level, now.last_action = 0, 0.0, 1.0, params.first_level, -1
    if game.absences is not None:
        now.share_sum, state.step_flags[REPLACED, env] = 0.0, False
    _report(game, params, potential, state, env, 0.0, 0.0)


@compilable
def _taken(absences: bool | None, game: Dynamics, state: State, env: int, values: Array, action: int) -> int:
    """The action that is taken. With `absences`, this also notes whether it was replaced, and advances A(t)."""
    taken = game.action_taken(values, action)
    if absences is not None:
        now = state.scalars[env]
        state.step_flags[REPLACED, env] = taken != action
        now.share_sum = largest_share(game, values) + square(now.gamma) * now.share_sum
    return taken


@compilable
def _is_playable(absences: bool | None, game: Dynamics, state: State, env: int, action: int) -> bool:
    own, values = row(state.game_state, env), row(state.values, env)
    if absences is None:
        return game.is_offered(own, values, action)
    return game.is_offered(own, values, game.action_taken(values, action))


@compilable
def _move_gaps(game: Dynamics, extras: Extras | None, state: State, env: int, values: Array, action: int) -> None:
    """Memory acts on the gaps, and then the action. The level rises past the highest proportional gap."""
    now, proportional = state.scalars[env], row(state.proportional_gaps, env)
    now.length = 1 + square(now.gamma) * now.length
    if extras is not None:
        forgetting.forget(extras.memory, game, state, env)
    game.apply(row(state.gaps, env), row(state.scale, env), row(state.game_state, env), values, action)
    game.move_proportional_gaps(proportional, values, action)
    if extras is not None:
        forgetting.remember(extras.memory, game, state, env)
    highest = 0.0
    for i in each(game.n_agents):
        highest = max(highest, top(proportional[i]))
    if highest > game.n_agents * (now.level + TOLERANCE):
        now.level += np.ceil(highest / game.n_agents - now.level - TOLERANCE)
    now.rounds_played, now.last_action = now.rounds_played + 1, action


@compilable
def _pay(
    game: Dynamics, potential: Potential, extras: Extras, state: State, env: int, values: Array, best: float
) -> None:
    """Write the reward. The entries of a vector go to the end of the reward's own row."""
    vector, count = row(state.reward_state, env), len(extras.objectives)
    for k in range(count):
        key = extras.objectives[k]
        if key < 0:
            amount = game.worth(values, state.scalars[env].last_action, -1 - key)
        else:
            amount = pay_any(key, game, potential, state, env, best)
        if extras.pays_vector:
            vector[len(vector) - count + k] = amount
        else:
            state.step_outputs[REWARD, env] = amount


@compilable
def settle(
    game: Dynamics, params: Params, potential: Potential, extras: Extras | None, state: State, env: int, action: int
) -> None:
    values = game.shown(row(state.game_state, env), row(state.values, env))
    action = _taken(game.absences, game, state, env, values, action)
    welfare, best = game.delivered(values, action), 0.0
    if extras is not None:
        best = state.scalars[env].best_welfare = best_welfare(game, row(state.game_state, env), values, action)
    _move_gaps(game, extras, state, env, values, action)
    _report(
        game, params, potential, state, env, game.largest_deficit(row(state.gaps, env), row(state.scale, env)), welfare
    )
    if extras is None:
        state.step_outputs[REWARD, env] = pay_common(params.reward, game, potential, state, env, best)
    else:
        if extras.replays:
            replay.truncate_at_the_end(state, env)
        _pay(game, potential, extras, state, env, values, best)


@compilable
def draw(
    game: Dynamics, params: Params, extras: Extras | None, state: State, forecasts: Forecasts | None, env: int
) -> None:
    """Make the next round the waiting one, unless Python is to choose it. `forecasts` are those of the state.

    At the start, the rounds of the game's `lead` come first. Where no source is compiled, they are all ones.
    """
    if forecasts is None:
        now, values, lead = state.scalars[env], row(state.values, env), game.lead()
        t = now.rounds_played
        for ahead in range(lead if t else 0, lead + 1):
            now.rounds_played = t + ahead  # a source writes the round that the clock stands at
            if ahead < lead:
                _fill(values, 1.0)
            write_round(game, params, extras, state, env, values)
            if ahead < lead:
                game.arrive(row(state.game_state, env), values, ahead)
        now.rounds_played = t
    elif extras is not None:
        forecasting.draw(game, params, extras, state, forecasts, env)


@compilable
def observe(game: Dynamics, extras: Extras | None, state: State, env: int, out: Array) -> None:
    own = row(state.game_state, env)
    game.arrive(own, row(state.values, env), -1)  # here, since Python may have replaced the waiting round
    if extras is None:
        leaving = state.window[env, 0]
        write_common(game.at, game, state, env, out)
    else:
        leaving = state.window[env, leaving_slot(state, env)]
        write_any(game.at, game, state, env, out)
    values, gamma = game.shown(own, row(state.values, env)), state.scalars[env].gamma
    game.observe(out, row(state.gaps, env), row(state.scale, env), own, values, gamma, leaving)


def advance(
    game: Dynamics,
    params: Params,
    potential: Potential,
    extras: Extras | None,
    state: State,
    actions: Array,
    observations: Array,
    mode: int,
) -> int:
    """Advance a batch, and return how many episodes stand ended.

    If an action is out of range, return −1 and change nothing. If one is not on offer, play it, and add NOT_OFFERED
    times 1 + the first such environment.
    """
    result = 0
    playing = (mode == PLAY) | (mode == PLAY_OR_RESTART)  # `in` takes longer to compile
    if playing:
        for env in range(len(actions)):
            if mode == PLAY or not state.scalars[env].ended:
                if not 0 <= actions[env] < game.n_actions:
                    return -1
                if not result and not _is_playable(game.absences, game, state, env, actions[env]):
                    result = NOT_OFFERED * (env + 1)
    # Three short passes let the processor overlap neighbouring environments, which one long pass would not.
    if mode != OBSERVE:
        for env in range(len(actions)):
            if mode == PLAY or (mode == PLAY_OR_RESTART and not state.scalars[env].ended):
                settle(game, params, potential, extras, state, env, actions[env])
            elif mode == PLAY_OR_RESTART or (mode == RESTART_MARKED and actions[env]):
                restart(game, params, potential, extras, state, env)
        for env in range(len(actions)):
            if playing or actions[env]:
                draw(game, params, extras, state, state.forecasts, env)
    for env in range(len(actions)):
        observe(game, extras, state, env, row(observations, env))
        result += state.scalars[env].ended
    return result


def read_offers(game: Dynamics, game_states: Array, rounds: Array, on_offer: Array) -> None:
    """Fill in the action masks [B, actions] of the waiting `rounds`."""
    for env in range(len(on_offer)):
        own = row(game_states, env)
        for action in range(game.n_actions):
            on_offer[env, action] = game.is_offered(own, game.shown(own, row(rounds, env)), action)
