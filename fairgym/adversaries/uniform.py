from fairgym.adversaries.base import TABLE, Compiled
from fairgym.adversaries.draws import uniform
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.state import State
from fairgym.support import Array


class Uniform(Compiled):
    """A random value for each agent."""

    name, common, adaptive = "uniform", True, False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        for k in range(game.rows * game.n_agents):
            values[k] = uniform(state, env)
        return TABLE
