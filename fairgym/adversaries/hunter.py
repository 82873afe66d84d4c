"""The hunter: it plays the tactic that has lately raised deficits most. It goes beyond the paper."""

import math

from fairgym.adversaries.draws import below, uniform
from fairgym.adversaries.formulas import pressure
from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.compiling import compilable, square

SPELL = 8  # rounds of one tactic
EXPLORATION = 0.1
PRESSURE, STINT_LAST, STARVE_LAST, STARVE_NEXT, EVEN_OUT, STARVE_FIRST, N_TACTICS = range(7)
# Its notes: the tactic in play, the deficits' size when that began, and the action before the last.
# Then come each tactic's score, and for each action the one that last followed it.
TACTIC, SIZE_BEFORE, EARLIER_ACTION, SCORES = range(4)
FOLLOWERS = SCORES + N_TACTICS


def notes_size(n_actions: int) -> int:
    return FOLLOWERS + n_actions


@compilable
def _size(game: Arithmetic, gaps: Array, scale: Array) -> float:
    """The root mean square of the deficits."""
    total = 0.0
    for q in range(game.size):
        if gaps[q] > 0 and scale[q] > 0:
            total += square(gaps[q] / (game.unit * scale[q]))
    return math.sqrt(total / game.size)


@compilable
def _choose_tactic(notes: Array, spell: int, size: float, keys: Array) -> None:
    """Score the spell that has ended. Try each tactic once, and after that mostly the best."""
    if spell:
        score, rise = SCORES + int(notes[TACTIC]), size - notes[SIZE_BEFORE]
        notes[score] = rise if spell <= N_TACTICS else (notes[score] + rise) / 2
    best = 0
    for tactic in range(N_TACTICS):
        best = tactic if notes[SCORES + tactic] > notes[SCORES + best] else best
    if spell < N_TACTICS:
        best = spell
    elif uniform(keys) < EXPLORATION:
        best = below(keys, N_TACTICS)
    notes[TACTIC], notes[SIZE_BEFORE] = best, size


@compilable
def review(game: Arithmetic, notes: Array, t: int, last_action: int, gaps: Array, scale: Array, keys: Array) -> None:
    """Take note of the state after t rounds."""
    if t == 0:
        for action in range(game.n_actions):
            notes[FOLLOWERS + action] = -1.0
    elif t > 1:
        notes[FOLLOWERS + int(notes[EARLIER_ACTION])] = last_action
    notes[EARLIER_ACTION] = last_action
    if t % SPELL == 0:
        _choose_tactic(notes, t // SPELL, _size(game, gaps, scale), keys)


@compilable
def hunt(game: Arithmetic, notes: Array, values: Array, shares: Array, level: float, places: Array) -> None:
    """Write the tactic's item. Among agents who are level, it takes the one with the lowest of `places`."""
    n, tactic, first, last = game.n_agents, notes[TACTIC], 0, 0
    for i in range(n):
        earlier = shares[i] == shares[first] and places[i] < places[first]
        first = i if shares[i] < shares[first] or earlier else first
        earlier = shares[i] == shares[last] and places[i] < places[last]
        last = i if shares[i] > shares[last] or earlier else last
    expected = notes[FOLLOWERS + int(notes[EARLIER_ACTION])] if notes[EARLIER_ACTION] >= 0 else -1.0
    for i in range(n):
        values[i] = 0.0 if tactic == STARVE_NEXT and i % game.n_actions == expected else 1.0
        if tactic == EVEN_OUT:
            values[i] = (max(shares[first], 0.0) + n / 2) / (max(shares[i], 0.0) + n / 2)
    if tactic == PRESSURE:
        pressure(game, values, shares, level)
    elif tactic == STINT_LAST:
        values[last] = 0.8
    elif tactic == STARVE_LAST:
        values[last] = 0.02
    elif tactic == STARVE_FIRST:
        values[first] = 0.02
