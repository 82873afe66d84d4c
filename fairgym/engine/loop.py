"""One round of play, compiled: settle the action, pay the reward, write the next round, observe.

Where `extras` is None, Numba leaves out what only some settings need: memory, data, the hunter and costly rewards.
"""

import math

import numpy as np

from fairgym.adversaries import compiled, hunter
from fairgym.adversaries.draws import below, random_bits
from fairgym.engine import rewards
from fairgym.engine.state import (
    BOUND,
    ENDED,
    FIRST_ROW,
    GAMMA,
    KIND,
    LAST_ACTION,
    LENGTH,
    LEVEL,
    MAX_DEFICIT,
    PSI,
    REWARD,
    ROUND,
    ROWS_LEFT,
    TERMINATED,
    TRUNCATED,
    WELFARE,
    EngineParams,
    EngineState,
)
from fairgym.games.base import Arithmetic, welfare_share
from fairgym.games.layout import clip
from fairgym.support import Array
from fairgym.support.compiling import compilable, square
from fairgym.support.indexing import row
from fairgym.support.lanes import each, top
from fairgym.theory import memory
from fairgym.theory.deficits import TOLERANCE
from fairgym.theory.potential import Potential

Extras = bool | None

# What `advance` does with each environment's entry of `actions`.
PLAY, PLAY_OR_RESTART, RESTART_MARKED, OBSERVE = range(4)


@compilable
def _slot(params: EngineParams, t: float) -> int:
    """The row of the window that leaves it in round t + 1."""
    return int(t) % params.window if params.window else 0


@compilable
def _bound(params: EngineParams, potential: Potential, length: float) -> float:
    return np.inf if params.window else math.sqrt(potential.envelope(length))


@compilable
def restart(
    game: Arithmetic, params: EngineParams, potential: Potential, extras: Extras, state: EngineState, env: int
) -> None:
    clock, keys = row(state.clock, env), row(state.keys, env)
    for q in range(game.size):
        state.gaps[env, q], state.scale[env, q] = 0.0, params.first_scale
    for i in range(game.n_agents):
        state.shares[env, i] = 0.0
    if extras is not None:
        for slot in range(int(min(params.window, clock[ROUND]))):
            for q in range(game.size + game.n_agents):
                state.window[env, slot, q] = 0.0
    keys[1] = random_bits(keys, 0)
    clock[KIND] = compiled.begin(params.source, row(state.places, env), keys)
    if extras is not None and params.source == compiled.REPLAY:
        stream = below(keys, len(params.spans))
        first, length = params.spans[stream, 0], params.spans[stream, 1]
        skipped = below(keys, length - int(params.episode) + 1) if params.random_start else 0
        state.notes[env, FIRST_ROW], state.notes[env, ROWS_LEFT] = first + skipped, length - skipped
    clock[ROUND] = clock[LENGTH] = clock[ENDED] = 0.0
    clock[GAMMA], clock[LEVEL], clock[LAST_ACTION] = 1.0, params.first_level, -1.0
    clock[PSI] = potential.envelope(0.0)
    state.numbers[REWARD, env] = state.numbers[MAX_DEFICIT, env] = state.numbers[WELFARE, env] = 0.0
    state.numbers[BOUND, env] = _bound(params, potential, 0.0)
    state.flags[TERMINATED, env] = state.flags[TRUNCATED, env] = False


@compilable
def _forget(gaps: Array, gamma: float, slot: Array, windowed: bool) -> None:
    """Discount `gaps`, and drop what leaves the window. Its slot then holds the gaps before the round."""
    for q in range(len(gaps)):
        gaps[q] = gamma * gaps[q] - slot[q]
        slot[q] = gaps[q] if windowed else 0.0


@compilable
def _record(gaps: Array, slot: Array) -> None:
    """Leave in the window's slot what the round added."""
    for q in range(len(gaps)):
        slot[q] = gaps[q] - slot[q]


@compilable
def settle(
    game: Arithmetic,
    params: EngineParams,
    potential: Potential,
    extras: Extras,
    state: EngineState,
    env: int,
    action: int,
) -> None:
    clock, values, n = row(state.clock, env), row(state.values, env), game.n_agents
    gaps, scale, shares = row(state.gaps, env), row(state.scale, env), row(state.shares, env)
    t, gamma, level, welfare = clock[ROUND] + 1, clock[GAMMA], clock[LEVEL], game.delivered(values, action)
    length = 1 + square(gamma) * clock[LENGTH]
    if extras is not None and params.memory_kind != memory.FULL:
        slot = state.window[env, _slot(params, t - 1)]
        _forget(gaps, gamma, slot, params.window > 0)
        _forget(shares, gamma, slot[game.size :], params.window > 0)
        clock[GAMMA] = memory.discount(params.memory_kind, params.memory_parameter, t)
    game.settle(gaps, scale, values, action)
    game.move_shares(shares, values, action)
    if extras is not None and params.window:
        slot, length = state.window[env, _slot(params, t - 1)], min(t, params.window)
        _record(gaps, slot)
        _record(shares, slot[game.size :])
    highest, deficit = 0.0, game.largest_deficit(gaps, scale)
    for i in each(n):
        highest = max(highest, top(shares[i]))
    if highest > n * (level + TOLERANCE):
        clock[LEVEL] = level + np.ceil(highest / n - level - TOLERANCE)
    terminated, truncated = deficit > params.slack + TOLERANCE, t >= params.horizon
    if extras is not None and params.source == compiled.REPLAY:
        truncated |= t == state.notes[env, ROWS_LEFT]
    reward = rewards.pay(params.reward, deficit, terminated, welfare)
    if extras is not None and params.reward == rewards.PAY_POTENTIAL:
        psi = potential.psi(gaps, scale, game.unit, deficit)
        reward, clock[PSI] = clock[PSI] - psi, psi
    if extras is not None and params.reward == rewards.PAY_WELFARE_SHARE:
        reward = welfare_share(welfare, best_welfare(game, values))
    if extras is not None and params.reward == rewards.PAY_WELFARE_REGRET:
        reward = 0.0 - rewards.regret(welfare, best_welfare(game, values), scale)
    clock[ROUND], clock[LENGTH], clock[LAST_ACTION], clock[ENDED] = t, length, action, terminated | truncated
    state.numbers[REWARD, env], state.numbers[MAX_DEFICIT, env] = reward, deficit
    state.numbers[BOUND, env], state.numbers[WELFARE, env] = _bound(params, potential, length), welfare
    state.flags[TERMINATED, env], state.flags[TRUNCATED, env] = terminated, truncated


@compilable
def best_welfare(game: Arithmetic, values: Array) -> float:
    best = -np.inf
    for action in range(game.n_actions):
        best = max(best, game.delivered(values, action))
    return best


@compilable
def draw(game: Arithmetic, params: EngineParams, extras: Extras, state: EngineState, rounds: Array, env: int) -> None:
    clock, values = row(state.clock, env), row(state.values, env)
    if extras is not None and params.source == compiled.REPLAY:
        for k in range(game.width):
            values[k] = rounds[int(state.notes[env, FIRST_ROW] + clock[ROUND]), k]
    elif params.source != compiled.OUTSIDE:
        kind, t, notes, keys = int(clock[KIND]), clock[ROUND], row(state.notes, env), row(state.keys, env)
        shares, places = row(state.shares, env), row(state.places, env)
        if extras is not None and kind == compiled.HUNTER:
            hunter.review(
                game, notes, int(t), int(clock[LAST_ACTION]), row(state.gaps, env), row(state.scale, env), keys
            )
            hunter.hunt(game, notes, values, shares, clock[LEVEL], places)
        else:
            compiled.write_round(game, kind, t, values, shares, clock[LEVEL], places, keys)
        game.admit(values, compiled.SKEWED <= kind <= compiled.SPARSE)


@compilable
def observe(game: Arithmetic, params: EngineParams, extras: Extras, state: EngineState, env: int, out: Array) -> None:
    clock = row(state.clock, env)
    gamma, last, freshness = clock[GAMMA], int(clock[LAST_ACTION]), 1 / (1 + clock[LENGTH])
    leaving = state.window[env, 0 if extras is None else _slot(params, clock[ROUND])]
    game.observe(out, row(state.gaps, env), row(state.scale, env), row(state.values, env), gamma, leaving)
    for action in each(game.n_actions):
        out[game.shared_start + action] = action == last
    start = game.memory_at()
    out[start], out[start + 1] = gamma, freshness
    if extras is not None and params.window:
        for q in range(game.size):
            out[start + 2 + q] = clip(leaving[q] / game.unit)
    for i in range(game.n_entitlements()):
        out[len(out) - game.n_agents + i] = game.claim(i) / game.n_agents


def advance(
    game: Arithmetic,
    params: EngineParams,
    potential: Potential,
    extras: Extras,
    state: EngineState,
    rounds: Array,
    actions: Array,
    observations: Array,
    mode: int,
) -> int:
    """Advance a batch, and return how many episodes stand ended.

    If an action is out of range, return −1 and change nothing.
    """
    if mode <= PLAY_OR_RESTART:
        for env in range(len(actions)):
            if not 0 <= actions[env] < game.n_actions and (mode == PLAY or not state.clock[env, ENDED]):
                return -1
    # Three short passes let the processor overlap neighbouring environments, which one long pass would not.
    if mode != OBSERVE:
        for env in range(len(actions)):
            if mode == PLAY or (mode == PLAY_OR_RESTART and not state.clock[env, ENDED]):
                settle(game, params, potential, extras, state, env, actions[env])
            elif mode == PLAY_OR_RESTART or actions[env]:
                restart(game, params, potential, extras, state, env)
        for env in range(len(actions)):
            if mode != RESTART_MARKED or actions[env]:
                draw(game, params, extras, state, rounds, env)
    ended = 0
    for env in range(len(actions)):
        observe(game, params, extras, state, env, row(observations, env))
        ended += state.clock[env, ENDED] > 0
    return ended
