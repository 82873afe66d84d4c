"""Frame stacks, for a policy that carries the earlier frames in its state."""

import math
from typing import Any

import gymnasium as gym
import numpy as np

from fairgym.support import Array

STACKED = "stacked"


def stacking_step(layer: Any) -> tuple[Any, ...] | None:
    """The kind and the arguments of `Stacking`, if this is Gymnasium's frame stack or Stable-Baselines3's."""
    if type(layer) is gym.wrappers.FrameStackObservation:
        padding = None if layer.padding_type == "reset" else np.array(layer.padding_value)
        return STACKED, layer.stack_size, layer.env.observation_space.shape, padding, False
    if type(layer).__name__ == "VecFrameStack" and len(shape := layer.venv.observation_space.shape or ()) == 1:
        return STACKED, layer.stacked_obs.n_stack, shape, np.zeros(shape), True
    return None


class Stacking:
    """Shows the latest `count` frames, oldest first, and if `joined` in one row.

    Before an episode has that many, `padding` fills in, or else its first frame. The state is a mark that the episode
    has begun, and then the earlier frames.
    """

    def __init__(self, count: int, shape: tuple[int, ...], padding: Array | None, joined: bool) -> None:
        self._shape, self._padding, self._joined = (count - 1, *shape), padding, joined
        self.state_size = 1 + math.prod(self._shape)

    def __call__(self, frames: Array, state: Array) -> Array:
        """Updates `state` [B, state_size] in place."""
        earlier, fresh = state[:, 1:].reshape(len(state), *self._shape), state[:, 0] == 0
        earlier[fresh] = frames[fresh, None] if self._padding is None else self._padding
        stacks = np.concatenate([earlier, frames[:, None]], axis=1)
        state[:, 0], state[:, 1:] = 1, stacks[:, 1:].reshape(len(state), self.state_size - 1)
        return (stacks.reshape(len(state), -1) if self._joined else stacks).astype(frames.dtype)
