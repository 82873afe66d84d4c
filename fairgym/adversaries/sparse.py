from fairgym.adversaries.base import TABLE, Compiled
from fairgym.adversaries.draws import uniform
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.state import State
from fairgym.support import Array


class Sparse(Compiled):
    """Random values, three in four of them 0."""

    name, common, adaptive = "sparse", True, False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        for k in range(game.rows * game.n_agents):
            value = uniform(state, env)
            values[k] = 4 * value if value < 0.25 else 0.0
        return TABLE
