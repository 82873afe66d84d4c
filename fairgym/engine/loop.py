"""One round of play, compiled: settle the action, pay the reward, write the next round, observe."""

import math

import numpy as np

from fairgym.adversaries import compiled, hunter
from fairgym.adversaries.draws import random_bits
from fairgym.engine import rewards
from fairgym.engine.state import (
    BOUND,
    ENDED,
    GAMMA,
    KIND,
    LAST_ACTION,
    LENGTH,
    LEVEL,
    MAX_DEFICIT,
    PSI,
    REWARD,
    ROUND,
    TERMINATED,
    TRUNCATED,
    WELFARE,
    EngineParams,
    EngineState,
)
from fairgym.games.base import Arithmetic
from fairgym.games.layout import clip
from fairgym.support import Array
from fairgym.support.compiling import compilable
from fairgym.theory import memory
from fairgym.theory.deficits import TOLERANCE, largest_deficit
from fairgym.theory.potential import Potential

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
def restart(game: Arithmetic, params: EngineParams, potential: Potential, state: EngineState, env: int) -> None:
    clock, keys = state.clock[env], state.keys[env]
    for q in range(game.size):
        state.gaps[env, q], state.scale[env, q] = 0.0, params.first_scale
    for i in range(game.n_agents):
        state.shares[env, i] = 0.0
    for slot in range(int(min(params.window, clock[ROUND]))):
        for q in range(game.size + game.n_agents):
            state.window[env, slot, q] = 0.0
    keys[1] = random_bits(keys, 0)
    clock[KIND] = compiled.begin(params.source, state.places[env], keys)
    clock[ROUND] = clock[LENGTH] = clock[ENDED] = 0.0
    clock[GAMMA], clock[LEVEL], clock[LAST_ACTION] = 1.0, params.first_level, -1.0
    clock[PSI] = potential.envelope(0.0)
    state.numbers[REWARD, env] = state.numbers[MAX_DEFICIT, env] = state.numbers[WELFARE, env] = 0.0
    state.numbers[BOUND, env] = _bound(params, potential, 0.0)
    state.flags[TERMINATED, env] = state.flags[TRUNCATED, env] = False


@compilable
def _forget(gaps: Array, gamma: float, slot: Array, start: int) -> None:
    """Let memory act on `gaps`: discount them, and drop what leaves the window."""
    for q in range(len(gaps)):
        gaps[q] = gamma * gaps[q] - slot[start + q]


@compilable
def _record(gaps: Array, slot: Array, start: int, before: bool) -> None:
    """Called before and after a round, this leaves in the window's slot what the round added."""
    for q in range(len(gaps)):
        slot[start + q] = gaps[q] if before else gaps[q] - slot[start + q]


@compilable
def _move(game: Arithmetic, params: EngineParams, state: EngineState, env: int, action: int) -> None:
    clock, gaps, shares, values = state.clock[env], state.gaps[env], state.shares[env], state.values[env]
    slot, n = state.window[env, _slot(params, clock[ROUND])], game.n_agents
    if params.memory_kind != memory.FULL:
        _forget(gaps, clock[GAMMA], slot, 0)
        _forget(shares, clock[GAMMA], slot, game.size)
    if params.window:
        _record(gaps, slot, 0, True)
        _record(shares, slot, game.size, True)
    game.settle(gaps, state.scale[env], values, action)
    game.move_shares(shares, values, action)
    highest = 0.0
    for i in range(n):
        highest = max(highest, shares[i])
    if params.window:
        _record(gaps, slot, 0, False)
        _record(shares, slot, game.size, False)
    if highest > n * (clock[LEVEL] + TOLERANCE):
        clock[LEVEL] += np.ceil(highest / n - clock[LEVEL] - TOLERANCE)
    clock[ROUND] += 1
    clock[LENGTH] = min(clock[ROUND], params.window) if params.window else 1 + clock[GAMMA] ** 2 * clock[LENGTH]
    if params.memory_kind != memory.FULL:
        clock[GAMMA] = memory.discount(params.memory_kind, params.memory_parameter, clock[ROUND])
    clock[LAST_ACTION] = action


@compilable
def settle(
    game: Arithmetic, params: EngineParams, potential: Potential, state: EngineState, env: int, action: int
) -> None:
    _move(game, params, state, env, action)
    clock, gaps, scale = state.clock[env], state.gaps[env], state.scale[env]
    deficit = largest_deficit(gaps, scale, game.unit)
    welfare = game.delivered(state.values[env], action)
    terminated, truncated = deficit > params.slack + TOLERANCE, clock[ROUND] >= params.horizon
    fall = 0.0
    if params.reward == rewards.PAY_POTENTIAL:
        psi = potential.psi(gaps, scale, game.unit)
        fall, clock[PSI] = clock[PSI] - psi, psi
    reward = rewards.pay(params.reward, deficit, fall, terminated, welfare)
    state.numbers[REWARD, env], state.numbers[MAX_DEFICIT, env] = reward, deficit
    state.numbers[BOUND, env], state.numbers[WELFARE, env] = _bound(params, potential, clock[LENGTH]), welfare
    state.flags[TERMINATED, env], state.flags[TRUNCATED, env] = terminated, truncated
    clock[ENDED] = terminated or truncated


@compilable
def best_welfare(game: Arithmetic, values: Array) -> float:
    best = 0.0
    for action in range(game.n_actions):
        best = max(best, game.delivered(values, action))
    return best


@compilable
def draw(game: Arithmetic, params: EngineParams, state: EngineState, rounds: Array, env: int) -> None:
    clock, values = state.clock[env], state.values[env]
    if params.source == compiled.REPLAY:
        for k in range(game.width):
            values[k] = rounds[int(clock[ROUND]), k]
    elif params.source != compiled.OUTSIDE:
        kind, t, notes, keys = int(clock[KIND]), clock[ROUND], state.notes[env], state.keys[env]
        if kind == compiled.HUNTER:
            hunter.review(game, notes, int(t), int(clock[LAST_ACTION]), state.gaps[env], state.scale[env], keys)
        shares, places = state.shares[env], state.places[env]
        compiled.write_round(game, kind, params.table_rows, t, values, shares, clock[LEVEL], places, notes, keys)


@compilable
def observe(game: Arithmetic, params: EngineParams, state: EngineState, env: int, out: Array) -> None:
    clock = state.clock[env]
    leaving = state.window[env, _slot(params, clock[ROUND])]
    game.observe(out, state.gaps[env], state.scale[env], state.values[env], clock[GAMMA], leaving)
    last_action, remembered = out[game.shared_start :], out[game.memory_at() :]
    for action in range(game.n_actions):
        last_action[action] = action == clock[LAST_ACTION]
    remembered[0], remembered[1] = clock[GAMMA], 1 / (1 + clock[LENGTH])
    if params.window:
        for q in range(game.size):
            remembered[2 + q] = clip(leaving[q] / game.unit)


def advance(
    game: Arithmetic,
    params: EngineParams,
    potential: Potential,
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
                settle(game, params, potential, state, env, actions[env])
            elif mode == PLAY_OR_RESTART or actions[env]:
                restart(game, params, potential, state, env)
        for env in range(len(actions)):
            if mode != RESTART_MARKED or actions[env]:
                draw(game, params, state, rounds, env)
    ended = 0
    for env in range(len(actions)):
        observe(game, params, state, env, observations[env])
        ended += state.clock[env, ENDED] > 0
    return ended
