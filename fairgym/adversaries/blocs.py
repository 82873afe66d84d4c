"""Blocs of voters who want different outcomes. This goes beyond the paper."""

from fairgym.adversaries.base import TABLE, Electorate
from fairgym.adversaries.draws import below, uniform
from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, row
from fairgym.state import State
from fairgym.support import Array

STRAYING = 0.1  # the chance that a voter picks an outcome at random
FIELDS = declare(wanted=lambda game: game.n_actions)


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

    name, fields = "blocs", FIELDS

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        wanted, n = row(state.adversary_state, env), game.n_agents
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
