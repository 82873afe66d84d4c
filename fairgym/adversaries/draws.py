"""The random stream of compiled adversaries.

Each environment has its own SplitMix64 stream, so its rounds do not depend on the batch around it.
"""

import numpy as np

from fairgym.jit import compilable
from fairgym.state import State

EPISODES, ROUNDS, FORECASTS = range(3)  # an environment's streams; in each episode, each seeds the next
_LAST_BIT = 2.0**-53


@compilable
def random_bits(state: State, env: int, stream: int) -> np.uint64:
    bits = state.rng_keys[env, stream] + np.uint64(0x9E3779B97F4A7C15)
    state.rng_keys[env, stream] = bits
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@compilable
def uniform(state: State, env: int) -> float:
    """A number in [0, 1) from the episode's stream."""
    return float(np.int64(random_bits(state, env, ROUNDS) >> np.uint64(11))) * _LAST_BIT


@compilable
def below(state: State, env: int, count: int) -> int:
    """A whole number from 0 to `count` − 1."""
    return int(count * uniform(state, env))
