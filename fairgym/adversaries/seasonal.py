import math

from fairgym.adversaries.base import TABLE, Compiled
from fairgym.adversaries.draws import uniform
from fairgym.adversaries.skewed import draw_skewed
from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, row
from fairgym.state import State
from fairgym.support import Array

PERIOD = 128  # rounds
FIELDS = declare(begun=1, phases=lambda game: game.n_agents)


class Seasonal(Compiled):
    """As skewed, but each agent's values rise and fall."""

    name, fields, adaptive, starts_searches = "seasonal", FIELDS, False, False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own, n = row(state.adversary_state, env), game.n_agents
        for i in range(0 if own[FIELDS.begun] else n):
            own[FIELDS.phases + i] = uniform(state, env)
        own[FIELDS.begun] = 1
        draw_skewed(game, state, env, values)
        for i in range(n):
            turns = state.scalars[env].rounds_played % PERIOD / PERIOD + own[FIELDS.phases + i]
            season = 0.6 + 0.4 * math.sin(2 * math.pi * turns)
            for outcome in range(game.rows):
                values[outcome * n + i] *= season
        return TABLE
