"""The adversaries that run inside the compiled loop, and their random stream.

Each environment has its own SplitMix64 stream, so its rounds do not depend on the batch around it.
"""

import numpy as np

from fairgym.games.base import Arithmetic
from fairgym.jit import Array, part

LOWER_BOUND, PRESSURE, IDENTICAL, SKEWED, UNIFORM, SPARSE, MIXED, REPLAY, OUTSIDE = range(9)
COMPILED = {
    "lower-bound": LOWER_BOUND,
    "pressure": PRESSURE,
    "mixed": MIXED,  # draws one of the first four kinds for each episode
    "uniform": UNIFORM,
    "identical": IDENTICAL,
    "skewed": SKEWED,
    "sparse": SPARSE,
}


@part
def random_bits(keys: Array, stream: int) -> np.uint64:
    keys[stream] += np.uint64(0x9E3779B97F4A7C15)
    bits = keys[stream]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@part
def uniform(keys: Array) -> float:
    """A number in [0, 1) from the episode's stream."""
    return float(np.int64(random_bits(keys, 1) >> np.uint64(11))) * 2.0**-53


@part
def lower_bound(values: Array, shares: Array, level: float, n: int) -> None:
    """The paper's x_i = Z_i/(Z_i + c), Z_i = 2c − d_i. `shares` is n·d, and `level` is c."""
    for i in range(n):
        room = 2 * n * level - shares[i]
        values[i] = room / (room + n * level)


@part
def pressure(values: Array, shares: Array, level: float, n: int) -> None:
    """x_i = Z_i/max Z, Z_i = c − d_i + ½; all ones once two agents cannot afford to miss a 1."""
    lowest, cornered = np.inf, 0
    for i in range(n):
        lowest = min(lowest, shares[i])
        cornered += n * level - shares[i] < 1 - 1e-9
    for i in range(n):
        values[i] = 1.0 if cornered >= 2 else (n * (level + 0.5) - shares[i]) / (n * (level + 0.5) - lowest)


@part
def write_round(
    game: Arithmetic, kind: int, rows: int, values: Array, shares: Array, level: float, keys: Array
) -> None:
    """Fill `values` with the next round. A round's table has `rows` rows."""
    n = game.n_agents
    if kind == LOWER_BOUND:
        lower_bound(values, shares, level, n)
    elif kind == PRESSURE:
        pressure(values, shares, level, n)
    elif kind == IDENTICAL:
        value = uniform(keys)
        for i in range(n):
            values[i] = value
    else:
        for row in range(rows):
            for i in range(n):
                value = uniform(keys)
                if kind == SKEWED:
                    value *= 0.2 + 0.8 * i / (n - 1)
                elif kind == SPARSE:
                    value = 4 * value if value < 0.25 else 0.0
                values[row * n + i] = value
    game.admit(values, kind >= SKEWED)
