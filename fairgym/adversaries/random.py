"""Streams that ignore the policy."""

import math

from fairgym.adversaries.base import ITEM, TABLE, Compiled, Conditions
from fairgym.adversaries.draws import below, uniform
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import declare
from fairgym.games.spec import LARGEST_GENERATED
from fairgym.jit import compilable, row
from fairgym.state import State
from fairgym.support import Array
from fairgym.support.checks import Misfit


class Uniform(Compiled):
    """A random value for each agent."""

    name = "uniform"
    common = True
    adaptive = False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        for k in range(game.rows * game.n_agents):
            values[k] = uniform(state, env)
        return TABLE


class Identical(Compiled):
    """One random value for all."""

    name = "identical"
    common = True
    adaptive = False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        for item in range(game.items_in_round()):
            value = uniform(state, env)
            for i in range(game.n_agents):
                values[item * game.n_agents + i] = value
        return TABLE if game.items_in_round() > 1 else ITEM


@compilable
def draw_skewed(game: Dynamics, state: State, env: int, values: Array) -> None:
    n = game.n_agents
    for outcome in range(game.rows):
        for i in range(n):
            values[outcome * n + i] = uniform(state, env) * (0.2 + 0.8 * state.agent_order[env, i] / (n - 1))


class Skewed(Compiled):
    """Random values, some agents' far larger than others'."""

    name = "skewed"
    common = True
    adaptive = False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        draw_skewed(game, state, env, values)
        return TABLE


class Sparse(Compiled):
    """Random values, three in four of them 0."""

    name = "sparse"
    common = True
    adaptive = False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        for k in range(game.rows * game.n_agents):
            value = uniform(state, env)
            values[k] = 4 * value if value < 0.25 else 0.0
        return TABLE


class Inflation(Compiled):
    """One agent's values grow by a tenth each round."""

    name = "inflation"
    adaptive = False
    shuffles = True

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        if not conditions.game.unbounded:
            raise Misfit(
                f"The inflation adversary needs values of any size, which {conditions.game.name} does not take. "
                "Use an unbounded game, such as Proportional, or another adversary."
            )

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        inflated = min(1.1 ** min(float(state.scalars[env].rounds_played), 1000.0), LARGEST_GENERATED)
        for i in range(game.n_agents):
            values[i] = 1.0 if state.agent_order[env, i] else inflated
        return ITEM


PERIOD = 128  # rounds
SEASONS = declare(begun=1, phases=lambda game: game.n_agents)


class Seasonal(Compiled):
    """As skewed, but each agent's values rise and fall."""

    name = "seasonal"
    fields = SEASONS
    adaptive = False
    starts_searches = False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own = row(state.adversary_state, env)
        n = game.n_agents
        for i in range(0 if own[SEASONS.begun] else n):
            own[SEASONS.phases + i] = uniform(state, env)
        own[SEASONS.begun] = 1
        draw_skewed(game, state, env, values)
        for i in range(n):
            turns = state.scalars[env].rounds_played % PERIOD / PERIOD + own[SEASONS.phases + i]
            season = 0.6 + 0.4 * math.sin(2 * math.pi * turns)
            for outcome in range(game.rows):
                values[outcome * n + i] *= season
        return TABLE


N_KINDS = 8
KINDS = declare(begun=1, kind=1, means=lambda game: N_KINDS * game.n_agents)


class Kinds(Compiled):
    """Eight kinds of item, with new values in each episode."""

    name = "kinds"
    fields = KINDS
    adaptive = False
    starts_searches = False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        own = row(state.adversary_state, env)
        n = game.n_agents
        for k in range(0 if own[KINDS.begun] else N_KINDS * n):
            own[KINDS.means + k] = uniform(state, env)
        own[KINDS.begun] = 1
        kind = below(state, env, N_KINDS)
        own[KINDS.kind] = kind
        for i in range(n):
            values[i] = own[KINDS.means + kind * n + i]
        return ITEM
