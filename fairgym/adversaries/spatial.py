"""The electorate of *Perpetual Voting: Fairness in Long-Term Decision Making* (Lackner, AAAI 2020)."""

import math

from fairgym.adversaries.base import TABLE, Electorate
from fairgym.adversaries.draws import uniform
from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, row, square
from fairgym.state import State
from fairgym.support import Array

SPREAD = 0.2  # the standard deviation of a voter's place around her group's centre
REACH = 1.5  # she approves the outcomes within this many times the distance of her nearest
FIELDS = declare(begun=1, places=lambda game: 3 * game.n_agents)  # all voters' x, all y, and working space


@compilable
def _place_voters(game: Dynamics, state: State, env: int, places: Array) -> None:
    n = game.n_agents
    for i in range(n):
        centre = -0.5 if state.agent_order[env, i] < max(1, n // 3) else 0.5
        radius, angle = SPREAD * math.sqrt(-2 * math.log(1 - uniform(state, env))), 2 * math.pi * uniform(state, env)
        places[i], places[n + i] = centre + radius * math.cos(angle), centre + radius * math.sin(angle)


class Spatial(Electorate):
    """Voters approve nearby outcomes; needs outcomes.

    A third of them live around one point of a square, and the rest around another.
    """

    name, fields = "spatial", FIELDS

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own, n = row(state.adversary_state, env), game.n_agents
        places = own[FIELDS.places :]
        if not own[FIELDS.begun]:
            _place_voters(game, state, env, places)
            own[FIELDS.begun] = 1
        across, up, nearest = places, places[n:], places[2 * n :]
        for i in range(n):
            nearest[i] = math.inf
        for outcome in range(game.rows):
            x, y, squares = 2 * uniform(state, env) - 1, 2 * uniform(state, env) - 1, values[outcome * n :]
            for i in range(n):
                squares[i] = square(across[i] - x) + square(up[i] - y)
                nearest[i] = min(nearest[i], squares[i])
        for outcome in range(game.rows):
            squares = values[outcome * n :]
            for i in range(n):
                squares[i] = squares[i] <= REACH**2 * nearest[i]
        return TABLE
