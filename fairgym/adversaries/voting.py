"""Electorates, for the games of public decisions. They go beyond the paper."""

import math

from fairgym.adversaries.base import TABLE, Electorate
from fairgym.adversaries.draws import below, uniform
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import declare
from fairgym.jit import compilable, row, square
from fairgym.state import State
from fairgym.support import Array

STRAYING = 0.1  # the chance that a voter picks an outcome at random
BLOCS = declare(wanted=lambda game: game.n_actions)


@compilable
def _bloc_of(game: Dynamics, place: float) -> int:
    """Each bloc takes two thirds of the agents left, and that of the last outcome takes them all."""
    bloc = taken = 0
    while bloc < game.rows - 1:
        taken += max(1, 2 * (game.n_agents - taken) // 3)
        if place < taken:
            break
        bloc += 1
    return bloc


class Blocs(Electorate):
    """Voters in blocs of falling size; needs outcomes."""

    name = "blocs"
    fields = BLOCS

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        wanted = row(state.adversary_state, env)
        n = game.n_agents
        for outcome in range(game.rows):
            other = below(state, env, outcome + 1)
            wanted[outcome] = wanted[other]
            wanted[other] = outcome
        for i in range(n):
            choice = int(wanted[_bloc_of(game, state.agent_order[env, i])])
            if uniform(state, env) < STRAYING:
                choice = below(state, env, game.rows)
            for outcome in range(game.rows):
                values[outcome * n + i] = outcome == choice
        return TABLE


# The electorate of *Perpetual Voting: Fairness in Long-Term Decision Making* (Lackner, AAAI 2020).


SPREAD = 0.2  # the standard deviation of a voter's place around her group's centre
REACH = 1.5  # she approves the outcomes within this many times the distance of her nearest
VOTERS = declare(begun=1, places=lambda game: 3 * game.n_agents)  # all voters' x, all y, and working space


@compilable
def _place_voters(game: Dynamics, state: State, env: int, places: Array) -> None:
    n = game.n_agents
    for i in range(n):
        centre = -0.5 if state.agent_order[env, i] < max(1, n // 3) else 0.5
        radius = SPREAD * math.sqrt(-2 * math.log(1 - uniform(state, env)))
        angle = 2 * math.pi * uniform(state, env)
        places[i] = centre + radius * math.cos(angle)
        places[n + i] = centre + radius * math.sin(angle)


class Spatial(Electorate):
    """Voters approve nearby outcomes; needs outcomes.

    A third of them live around one point of a square, and the rest around another.
    """

    name = "spatial"
    fields = VOTERS

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own = row(state.adversary_state, env)
        n = game.n_agents
        places = own[VOTERS.places :]
        if not own[VOTERS.begun]:
            _place_voters(game, state, env, places)
            own[VOTERS.begun] = 1
        across = places
        up = places[n:]
        nearest = places[2 * n :]
        for i in range(n):
            nearest[i] = math.inf
        for outcome in range(game.rows):
            x = 2 * uniform(state, env) - 1
            y = 2 * uniform(state, env) - 1
            squares = values[outcome * n :]
            for i in range(n):
                squares[i] = square(across[i] - x) + square(up[i] - y)
                nearest[i] = min(nearest[i], squares[i])
        for outcome in range(game.rows):
            squares = values[outcome * n :]
            for i in range(n):
                squares[i] = squares[i] <= REACH**2 * nearest[i]
        return TABLE
