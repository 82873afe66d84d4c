"""One round of play, compiled: settle the action, pay the reward, write the next round, observe."""

import math
from typing import NamedTuple

import numpy as np

from fairgym import memory, rewards
from fairgym.adversaries import compiled, hunter
from fairgym.adversaries.draws import random_bits
from fairgym.games.base import Arithmetic
from fairgym.jit import Array, part
from fairgym.layout import clip
from fairgym.potential import Potential, largest_deficit

TOLERANCE = 1e-9  # by how much a deficit must exceed the slack, or a gap the level

# The columns of State.clock. LENGTH is M(t), GAMMA is γ(t), and KIND is this episode's adversary.
ROUND, LENGTH, GAMMA, LEVEL, LAST_ACTION, KIND, PSI, ENDED = range(8)
# The rows of State.numbers and State.flags.
REWARD, MAX_DEFICIT, BOUND, WELFARE = range(4)
TERMINATED, TRUNCATED = range(2)
# What `advance` does with each environment's entry of `actions`.
PLAY, PLAY_OR_RESTART, RESTART_MARKED, OBSERVE = range(4)


class Rules(NamedTuple):
    """What stays fixed during play. `table_rows` is the number of rows in a round."""

    source: int
    table_rows: int
    memory_kind: int
    memory_parameter: float
    window: int
    horizon: float
    slack: float
    first_level: float
    first_scale: float
    reward: int


class State(NamedTuple):
    """All that changes during play, for a batch of B environments.

    `shares` [B, n] is n times the proportional gaps, which adversaries watch in every game.
    `window` [B, W, size + n] is what each recent round added to the gaps and to the shares; with
    no window it is one row of zeros. `keys` [B, 2] are the random streams, of episodes and of
    rounds. `numbers` [4, B] and `flags` [2, B] report the last step. `places` and `notes` belong to
    the compiled adversary.
    """

    clock: Array
    gaps: Array
    scale: Array
    shares: Array
    values: Array
    window: Array
    keys: Array
    numbers: Array
    flags: Array
    places: Array = np.zeros(0)
    notes: Array = np.zeros(0)


@part
def _slot(rules: Rules, t: float) -> int:
    """The row of the window that leaves it in round t + 1."""
    return int(t) % rules.window if rules.window else 0


@part
def _bound(rules: Rules, potential: Potential, length: float) -> float:
    return np.inf if rules.window else math.sqrt(potential.envelope(length))


@part
def restart(game: Arithmetic, rules: Rules, potential: Potential, state: State, env: int) -> None:
    clock, keys = state.clock[env], state.keys[env]
    for q in range(game.size):
        state.gaps[env, q], state.scale[env, q] = 0.0, rules.first_scale
    for i in range(game.n_agents):
        state.shares[env, i] = 0.0
    for slot in range(int(min(rules.window, clock[ROUND]))):
        for q in range(game.size + game.n_agents):
            state.window[env, slot, q] = 0.0
    keys[1] = random_bits(keys, 0)
    clock[KIND] = compiled.begin(rules.source, state.places[env], keys)
    clock[ROUND] = clock[LENGTH] = clock[ENDED] = 0.0
    clock[GAMMA], clock[LEVEL], clock[LAST_ACTION] = 1.0, rules.first_level, -1.0
    clock[PSI] = potential.envelope(0.0)
    state.numbers[REWARD, env] = state.numbers[MAX_DEFICIT, env] = state.numbers[WELFARE, env] = 0.0
    state.numbers[BOUND, env] = _bound(rules, potential, 0.0)
    state.flags[TERMINATED, env] = state.flags[TRUNCATED, env] = False


@part
def _forget(gaps: Array, gamma: float, slot: Array, start: int) -> None:
    """Let memory act on `gaps`: discount them, and drop what leaves the window."""
    for q in range(len(gaps)):
        gaps[q] = gamma * gaps[q] - slot[start + q]


@part
def _record(gaps: Array, slot: Array, start: int, before: bool) -> None:
    """Called before and after a round, this leaves in the window's slot what the round added."""
    for q in range(len(gaps)):
        slot[start + q] = gaps[q] if before else gaps[q] - slot[start + q]


@part
def _move(game: Arithmetic, rules: Rules, state: State, env: int, action: int) -> None:
    clock, gaps, shares, values = state.clock[env], state.gaps[env], state.shares[env], state.values[env]
    slot, n = state.window[env, _slot(rules, clock[ROUND])], game.n_agents
    if rules.memory_kind != memory.FULL:
        _forget(gaps, clock[GAMMA], slot, 0)
        _forget(shares, clock[GAMMA], slot, game.size)
    if rules.window:
        _record(gaps, slot, 0, True)
        _record(shares, slot, game.size, True)
    game.settle(gaps, state.scale[env], values, action)
    game.move_shares(shares, values, action)
    highest = 0.0
    for i in range(n):
        highest = max(highest, shares[i])
    if rules.window:
        _record(gaps, slot, 0, False)
        _record(shares, slot, game.size, False)
    if highest > n * (clock[LEVEL] + TOLERANCE):
        clock[LEVEL] += np.ceil(highest / n - clock[LEVEL] - TOLERANCE)
    clock[ROUND] += 1
    clock[LENGTH] = min(clock[ROUND], rules.window) if rules.window else 1 + clock[GAMMA] ** 2 * clock[LENGTH]
    if rules.memory_kind != memory.FULL:
        clock[GAMMA] = memory.discount(rules.memory_kind, rules.memory_parameter, clock[ROUND])
    clock[LAST_ACTION] = action


@part
def settle(game: Arithmetic, rules: Rules, potential: Potential, state: State, env: int, action: int) -> None:
    _move(game, rules, state, env, action)
    clock, gaps, scale = state.clock[env], state.gaps[env], state.scale[env]
    deficit = largest_deficit(gaps, scale, game.unit)
    welfare = game.delivered(state.values[env], action)
    terminated, truncated = deficit > rules.slack + TOLERANCE, clock[ROUND] >= rules.horizon
    fall = 0.0
    if rules.reward == rewards.POTENTIAL:
        psi = potential.psi(gaps, scale, game.unit)
        fall, clock[PSI] = clock[PSI] - psi, psi
    reward = rewards.pay(rules.reward, deficit, fall, terminated, welfare)
    state.numbers[REWARD, env], state.numbers[MAX_DEFICIT, env] = reward, deficit
    state.numbers[BOUND, env], state.numbers[WELFARE, env] = _bound(rules, potential, clock[LENGTH]), welfare
    state.flags[TERMINATED, env], state.flags[TRUNCATED, env] = terminated, truncated
    clock[ENDED] = terminated or truncated


@part
def best_welfare(game: Arithmetic, values: Array) -> float:
    best = 0.0
    for action in range(game.n_actions):
        best = max(best, game.delivered(values, action))
    return best


@part
def draw(game: Arithmetic, rules: Rules, state: State, rounds: Array, env: int) -> None:
    clock, values = state.clock[env], state.values[env]
    if rules.source == compiled.REPLAY:
        for k in range(game.width):
            values[k] = rounds[int(clock[ROUND]), k]
    elif rules.source != compiled.OUTSIDE:
        kind, t, notes, keys = int(clock[KIND]), clock[ROUND], state.notes[env], state.keys[env]
        if kind == compiled.HUNTER:
            hunter.review(game, notes, int(t), int(clock[LAST_ACTION]), state.gaps[env], state.scale[env], keys)
        shares, places = state.shares[env], state.places[env]
        compiled.write_round(game, kind, rules.table_rows, t, values, shares, clock[LEVEL], places, notes, keys)


@part
def observe(game: Arithmetic, rules: Rules, state: State, env: int, out: Array) -> None:
    clock = state.clock[env]
    leaving = state.window[env, _slot(rules, clock[ROUND])]
    game.observe(out, state.gaps[env], state.scale[env], state.values[env], clock[GAMMA], leaving)
    end = len(out)
    if rules.window:
        end -= game.size
        for q in range(game.size):
            out[end + q] = clip(leaving[q] / game.unit)
    last_action = out[end - 2 - game.n_actions :]
    for action in range(game.n_actions):
        last_action[action] = 0.0
    last_action[max(0, int(clock[LAST_ACTION]))] = clock[LAST_ACTION] >= 0
    out[end - 2], out[end - 1] = clock[GAMMA], 1 / (1 + clock[LENGTH])


def advance(
    game: Arithmetic,
    rules: Rules,
    potential: Potential,
    state: State,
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
                settle(game, rules, potential, state, env, actions[env])
            elif mode == PLAY_OR_RESTART or actions[env]:
                restart(game, rules, potential, state, env)
        for env in range(len(actions)):
            if mode != RESTART_MARKED or actions[env]:
                draw(game, rules, state, rounds, env)
    ended = 0
    for env in range(len(actions)):
        observe(game, rules, state, env, observations[env])
        ended += state.clock[env, ENDED] > 0
    return ended
