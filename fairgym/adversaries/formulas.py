"""Adaptive items in closed form. `shares` is n times the proportional gaps d, and `level` is c."""

import numpy as np

from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.compiling import compilable
from fairgym.support.lanes import each, pick


@compilable
def lower_bound(game: Arithmetic, values: Array, shares: Array, level: float) -> None:
    """The paper's x_i = Z_i/(Z_i + c), Z_i = 2c − d_i."""
    n = game.n_agents
    for i in each(n):
        room = 2 * n * level - shares[i]
        values[i] = room / (room + n * level)


@compilable
def pressure(game: Arithmetic, values: Array, shares: Array, level: float) -> None:
    """x_i = Z_i/max Z, Z_i = c − d_i + ½; all ones once two agents cannot afford the worst that a 1 can do."""
    n, lowest, cornered = game.n_agents, np.inf, 0
    for i in range(n):
        lowest = min(lowest, shares[i])
        cornered += n * level - shares[i] < game.worst_rise(i) - 1e-9
    for j in each(n):
        values[j] = pick(cornered >= 2, 1.0, (n * (level + 0.5) - shares[j]) / (n * (level + 0.5) - lowest))
