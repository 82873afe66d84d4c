import numpy as np

from fairgym.adversaries.base import ITEM, Compiled
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, each, pick, row
from fairgym.state import State
from fairgym.support import Array


@compilable
def press(game: Dynamics, values: Array, gaps: Array, level: float) -> None:
    """x_i = Z_i/max Z, Z_i = c − d_i + ½; all ones once two agents cannot afford the worst that a 1 can do.

    `gaps` is n times the proportional gaps d, and `level` is c.
    """
    n, lowest, cornered = game.n_agents, np.inf, 0
    for i in range(n):
        lowest, worst_rise = min(lowest, gaps[i]), n - game.claim(i) if game.costs else game.claim(i)
        cornered += n * level - gaps[i] < worst_rise - 1e-9
    for j in each(n):
        values[j] = pick(cornered >= 2, 1.0, (n * (level + 0.5) - gaps[j]) / (n * (level + 0.5) - lowest))


class Pressure(Compiled):
    """Values are lowest for whoever is furthest behind."""

    name, common, random = "pressure", True, False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        press(game, values, row(state.proportional_gaps, env), state.scalars[env].level)
        return ITEM
