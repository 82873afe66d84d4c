"""Adversaries that answer the policy's decisions. They go beyond the paper."""

import math

import numpy as np

from fairgym.adversaries.base import ITEM, TABLE, Compiled, Conditions
from fairgym.adversaries.draws import below, uniform
from fairgym.games.dynamics import Dynamics, ratio
from fairgym.games.layout import declare
from fairgym.games.spec import LARGEST_GENERATED
from fairgym.jit import compilable, each, pick, row, square
from fairgym.state import State
from fairgym.support import Array
from fairgym.support.checks import Misfit


@compilable
def press(game: Dynamics, values: Array, gaps: Array, level: float) -> None:
    """x_i = Z_i/max Z, Z_i = c − d_i + ½; all ones once two agents cannot afford the worst that a 1 can do.

    `gaps` is n times the proportional gaps d, and `level` is c.
    """
    n = game.n_agents
    lowest = np.inf
    cornered = 0
    for i in range(n):
        lowest = min(lowest, gaps[i])
        worst_rise = n - game.claim(i) if game.costs else game.claim(i)
        cornered += n * level - gaps[i] < worst_rise - 1e-9
    for j in each(n):
        values[j] = pick(cornered >= 2, 1.0, (n * (level + 0.5) - gaps[j]) / (n * (level + 0.5) - lowest))


class Pressure(Compiled):
    """Values are lowest for whoever is furthest behind."""

    name = "pressure"
    common = True
    random = False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        press(game, values, row(state.proportional_gaps, env), state.scalars[env].level)
        return ITEM


SPELL = 8  # rounds of one tactic
EXPLORATION = 0.1
PRESSURE, STINT_LAST, STARVE_LAST, STARVE_NEXT, EVEN_OUT, STARVE_FIRST, N_TACTICS = range(7)
HUNTER = declare(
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
        score = HUNTER.scores + int(own[HUNTER.tactic])
        rise = size - own[HUNTER.size_before]
        own[score] = rise if spell <= N_TACTICS else (own[score] + rise) / 2
    best = 0
    for tactic in range(N_TACTICS):
        best = tactic if own[HUNTER.scores + tactic] > own[HUNTER.scores + best] else best
    if spell < N_TACTICS:
        best = spell
    elif uniform(state, env) < EXPLORATION:
        best = below(state, env, N_TACTICS)
    own[HUNTER.tactic] = best
    own[HUNTER.size_before] = size


@compilable
def _review(game: Dynamics, state: State, env: int, own: Array) -> None:
    """Take note of the last round."""
    t = state.scalars[env].rounds_played
    last_action = state.scalars[env].last_action
    if last_action >= 0:
        last_action = game.recipient_of(last_action)
    if t == 0:
        for action in range(game.n_actions):
            own[HUNTER.followers + action] = -1.0
    elif own[HUNTER.earlier_action] >= 0:
        own[HUNTER.followers + int(own[HUNTER.earlier_action])] = last_action
    own[HUNTER.earlier_action] = last_action
    if t % SPELL == 0:
        _choose_tactic(state, env, own, t // SPELL, _size(game, row(state.gaps, env), row(state.scale, env)))


@compilable
def _hunt(game: Dynamics, own: Array, values: Array, gaps: Array, level: float, agent_order: Array) -> None:
    """Fill in the tactic's item. Among agents with equal proportional `gaps`, it takes the first in `agent_order`."""
    n = game.n_agents
    tactic = own[HUNTER.tactic]
    first = 0
    last = 0
    for i in range(n):
        earlier = gaps[i] == gaps[first] and agent_order[i] < agent_order[first]
        first = i if gaps[i] < gaps[first] or earlier else first
        earlier = gaps[i] == gaps[last] and agent_order[i] < agent_order[last]
        last = i if gaps[i] > gaps[last] or earlier else last
    expected = own[HUNTER.followers + int(own[HUNTER.earlier_action])] if own[HUNTER.earlier_action] >= 0 else -1.0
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

    name = "hunter"
    fields = HUNTER

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own = row(state.adversary_state, env)
        gaps = row(state.proportional_gaps, env)
        _review(game, state, env, own)
        _hunt(game, own, values, gaps, state.scalars[env].level, row(state.agent_order, env))
        return ITEM


DILEMMAS = declare(power=1, level=1, n_decoys=1, noise=1, behind=lambda game: game.n_agents)
JUMPS = 0.15  # the chance, in each round, that a surplus meets an item large enough to shrink it


@compilable
def _new_spell(game: Dynamics, state: State, env: int, own: Array) -> None:
    """Half of the spells are near the tie of the paper's rule, where every policy's deficits rise together."""
    is_tie = uniform(state, env) < 0.5
    own[DILEMMAS.power] = 1.0 if is_tie else max(0.0, 3.5 * uniform(state, env) - 0.5)
    own[DILEMMAS.level] = 1.0 if is_tie else min(1.0, 1.25 * uniform(state, env) + 0.01)
    own[DILEMMAS.n_decoys] = 0 if is_tie else int(game.n_agents * uniform(state, env))
    own[DILEMMAS.noise] = square(uniform(state, env))


@compilable
def _rank(numbers: Array, order: Array, agent: int) -> int:
    rank = 0
    for other in range(len(order)):
        rank += (numbers[other] < numbers[agent]) | ((numbers[other] == numbers[agent]) & (order[other] < order[agent]))
    return rank


@compilable
def _split_into_blocs(game: Dynamics, state: State, env: int, behind: Array, values: Array) -> None:
    """Make a table of an item. Those furthest behind want one outcome, and the rest another, but a few stray."""
    n, first = game.n_agents, below(state, env, game.rows)
    cut, second = 1 + below(state, env, n - 1), (first + 1 + below(state, env, game.rows - 1)) % game.rows
    for i in range(n):
        wanted = first if _rank(behind, row(state.agent_order, env), i) >= cut else second
        wanted = below(state, env, game.rows) if uniform(state, env) < 0.15 else wanted
        value = values[i]
        for outcome in range(game.rows):
            values[outcome * n + i] = value if outcome == wanted else 0.0


class Dilemmas(Compiled):
    """Items that are hard to decide; best for training.

    The further behind an agent is, the less she values the item. In some spells, those least behind value it fully.
    """

    name = "dilemmas"
    fields = DILEMMAS
    shuffles = True
    starts_searches = False  # so that a task's test is no training stream

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        game = conditions.game
        if not (game.unbounded and game.spec.has_owners and (game.has_single_items or game.is_public)):
            raise Misfit(
                f"The adversary {self.name} makes single items or votes of any size, which {game.name} does not take. "
                "Use a game such as Proportional, or the adversary varied."
            )

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own, n = row(state.adversary_state, env), game.n_agents
        behind = own[DILEMMAS.behind :]
        if not own[DILEMMAS.level] or uniform(state, env) < 1 / SPELL:
            _new_spell(game, state, env, own)
        for i in range(n):
            behind[i], values[i] = -np.inf, 0.0
            for q in range(i * game.per_agent, (i + 1) * game.per_agent):
                behind[i] = max(behind[i], ratio(state.gaps[env, q], game.unit * state.scale[env, q]))
                values[i] = max(values[i], state.scale[env, q])
        weakest = 0.0
        for i in range(n):
            weakest = behind[i] if _rank(behind, row(state.agent_order, env), i) == own[DILEMMAS.n_decoys] else weakest
        for i in range(n):
            share = (
                own[DILEMMAS.level] * ((max(weakest, 0.0) + 0.5) / (max(behind[i], 0.0) + 0.5)) ** own[DILEMMAS.power]
            )
            share = (1.0 if behind[i] < weakest else share) * (1 - own[DILEMMAS.noise] * uniform(state, env))
            jump = 2.5 if behind[i] < -0.5 and uniform(state, env) < JUMPS else 1.0
            values[i] = min((values[i] or 1.0) * share * jump, LARGEST_GENERATED)
        if game.rows > 1:
            _split_into_blocs(game, state, env, behind, values)
        return TABLE if game.rows > 1 else ITEM
