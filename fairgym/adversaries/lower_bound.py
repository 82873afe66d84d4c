from fairgym.adversaries.base import ITEM, Compiled
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, each, row
from fairgym.state import State
from fairgym.support import Array


class LowerBound(Compiled):
    """The paper's, which breaks every rule in the end.

    x_i = Z_i/(Z_i + c), where Z_i = 2c − d_i for the proportional gaps d and the level c.
    """

    name, common, random = "lower-bound", True, False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        n, gaps, level = game.n_agents, row(state.proportional_gaps, env), state.scalars[env].level
        for i in each(n):
            room = 2 * n * level - gaps[i]
            values[i] = room / (room + n * level)
        return ITEM
