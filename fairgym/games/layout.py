"""The named blocks of a flat observation."""

import math
from typing import Any

import numpy as np

from fairgym.support import Array
from fairgym.support.compiling import compilable

LIMIT = 1e15


@compilable
def clip(number: float) -> float:
    """Keep a number inside the observation space."""
    return min(max(number, -LIMIT), LIMIT)


class Layout:
    """The named blocks of a flat observation, as `env.unwrapped.layout`.

    Args:
        shapes: Each block's shape by name, in order.

    Attributes:
        slices: Each block's place, by name.
        size: The length of an observation.
    """

    def __init__(self, shapes: dict[str, tuple[int, ...]]) -> None:
        self.shapes = shapes
        self.slices: dict[str, slice] = {}
        self.size = 0
        for name, shape in shapes.items():
            self.slices[name] = slice(self.size, self.size + math.prod(shape))
            self.size += math.prod(shape)

    def split(self, observation: Any) -> dict[str, Array]:
        """Views of the blocks, by name.

        Args:
            observation: [size] or [..., size], in NumPy or torch.
        """
        if not hasattr(observation, "shape"):
            observation = np.asarray(observation)
        self.check(observation)
        batch = tuple(observation.shape[:-1])
        return {name: observation[..., self.slices[name]].reshape(batch + shape) for name, shape in self.shapes.items()}

    def check(self, observation: Array) -> None:
        if tuple(observation.shape[-1:]) != (self.size,):
            raise ValueError(
                f"An observation of this environment has {self.size} numbers, but this one has shape "
                f"{tuple(observation.shape)}. Pass observations of an environment with the same settings."
            )
