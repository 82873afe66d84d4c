"""The random stream of compiled adversaries.

Each environment has its own SplitMix64 stream, so its rounds do not depend on the batch around it.
"""

import numpy as np

from fairgym.support import Array
from fairgym.support.compiling import compilable

_LAST_BIT = 2.0**-53


@compilable
def random_bits(keys: Array, stream: int) -> np.uint64:
    keys[stream] += np.uint64(0x9E3779B97F4A7C15)
    bits = keys[stream]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compilable
def uniform(keys: Array) -> float:
    """A number in [0, 1) from the episode's stream."""
    return float(np.int64(random_bits(keys, 1) >> np.uint64(11))) * _LAST_BIT


@compilable
def below(keys: Array, count: int) -> int:
    """A whole number from 0 to `count` − 1."""
    return int(count * uniform(keys))
