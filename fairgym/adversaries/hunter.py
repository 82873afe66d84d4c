"""The hunter: it plays the tactic that has lately raised deficits most. It goes beyond the paper."""

import math

from fairgym.adversaries.base import ITEM, Compiled
from fairgym.adversaries.draws import below, uniform
from fairgym.adversaries.pressure import press
from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, row, square
from fairgym.state import State
from fairgym.support import Array

SPELL = 8  # rounds of one tactic
EXPLORATION = 0.1
PRESSURE, STINT_LAST, STARVE_LAST, STARVE_NEXT, EVEN_OUT, STARVE_FIRST, N_TACTICS = range(7)
FIELDS = declare(
    tactic=1,  # the one in play
    size_before=1,  # the deficits' size when it began
    earlier_action=1,
    scores=N_TACTICS,
    followers=lambda game: game.n_actions,  # for each action, the one that last followed it
)


@compilable
def _size(game: Dynamics, gaps: Array, scale: Array) -> float:
    """The root mean square of the deficits."""
    total = 0.0
    for q in range(game.size):
        if gaps[q] > 0 and scale[q] > 0:
            total += square(gaps[q] / (game.unit * scale[q]))
    return math.sqrt(total / game.size)


@compilable
def _choose_tactic(state: State, env: int, own: Array, spell: int, size: float) -> None:
    """Score the spell that has ended. Try each tactic once, and after that mostly the best."""
    if spell:
        score, rise = FIELDS.scores + int(own[FIELDS.tactic]), size - own[FIELDS.size_before]
        own[score] = rise if spell <= N_TACTICS else (own[score] + rise) / 2
    best = 0
    for tactic in range(N_TACTICS):
        best = tactic if own[FIELDS.scores + tactic] > own[FIELDS.scores + best] else best
    if spell < N_TACTICS:
        best = spell
    elif uniform(state, env) < EXPLORATION:
        best = below(state, env, N_TACTICS)
    own[FIELDS.tactic], own[FIELDS.size_before] = best, size


@compilable
def _review(game: Dynamics, state: State, env: int, own: Array) -> None:
    """Take note of the last round."""
    t, last_action = state.scalars[env].rounds_played, state.scalars[env].last_action
    if game.lead and last_action >= 0:  # what matters is the recipient, whatever the slot
        last_action %= game.n_agents
    if t == 0:
        for action in range(game.n_actions):
            own[FIELDS.followers + action] = -1.0
    elif own[FIELDS.earlier_action] >= 0:
        own[FIELDS.followers + int(own[FIELDS.earlier_action])] = last_action
    own[FIELDS.earlier_action] = last_action
    if t % SPELL == 0:
        _choose_tactic(state, env, own, t // SPELL, _size(game, row(state.gaps, env), row(state.scale, env)))


@compilable
def _hunt(game: Dynamics, own: Array, values: Array, gaps: Array, level: float, agent_order: Array) -> None:
    """Fill in the tactic's item. Among agents with equal proportional `gaps`, it takes the first in `agent_order`."""
    n, tactic, first, last = game.n_agents, own[FIELDS.tactic], 0, 0
    for i in range(n):
        earlier = gaps[i] == gaps[first] and agent_order[i] < agent_order[first]
        first = i if gaps[i] < gaps[first] or earlier else first
        earlier = gaps[i] == gaps[last] and agent_order[i] < agent_order[last]
        last = i if gaps[i] > gaps[last] or earlier else last
    expected = own[FIELDS.followers + int(own[FIELDS.earlier_action])] if own[FIELDS.earlier_action] >= 0 else -1.0
    for i in range(n):
        values[i] = 0.0 if tactic == STARVE_NEXT and i % game.n_actions == expected else 1.0
        if tactic == EVEN_OUT:
            values[i] = (max(gaps[first], 0.0) + n / 2) / (max(gaps[i], 0.0) + n / 2)
    if tactic == PRESSURE:
        press(game, values, gaps, level)
    elif tactic == STINT_LAST:
        values[last] = 0.8
    elif tactic == STARVE_LAST:
        values[last] = 0.02
    elif tactic == STARVE_FIRST:
        values[first] = 0.02


class Hunter(Compiled):
    """Tries six tactics, and keeps to the one that hurts most."""

    name, fields = "hunter", FIELDS

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own, gaps = row(state.adversary_state, env), row(state.proportional_gaps, env)
        _review(game, state, env, own)
        _hunt(game, own, values, gaps, state.scalars[env].level, row(state.agent_order, env))
        return ITEM
