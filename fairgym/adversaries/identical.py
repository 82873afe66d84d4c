from fairgym.adversaries.base import ITEM, TABLE, Compiled
from fairgym.adversaries.draws import uniform
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.state import State
from fairgym.support import Array


class Identical(Compiled):
    """One random value for all."""

    name, common, adaptive = "identical", True, False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        for item in range(game.rows if game.nobody >= 0 else 1):
            value = uniform(state, env)
            for i in range(game.n_agents):
                values[item * game.n_agents + i] = value
        return TABLE if game.nobody >= 0 else ITEM
