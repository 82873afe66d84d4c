from fairgym.adversaries.base import TABLE, Compiled
from fairgym.adversaries.draws import uniform
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.state import State
from fairgym.support import Array


@compilable
def draw_skewed(game: Dynamics, state: State, env: int, values: Array) -> None:
    n = game.n_agents
    for outcome in range(game.rows):
        for i in range(n):
            values[outcome * n + i] = uniform(state, env) * (0.2 + 0.8 * state.agent_order[env, i] / (n - 1))


class Skewed(Compiled):
    """Random values, some agents' far larger than others'."""

    name, common, adaptive = "skewed", True, False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        draw_skewed(game, state, env, values)
        return TABLE
