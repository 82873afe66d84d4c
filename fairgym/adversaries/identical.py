from fairgym.adversaries.base import ITEM, Compiled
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
        value = uniform(state, env)
        for i in range(game.n_agents):
            values[i] = value
        return ITEM
