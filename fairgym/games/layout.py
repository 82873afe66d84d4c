"""The named blocks of a flat observation."""

import collections
import functools
import math
from typing import Any

import numpy as np

from fairgym.jit import compilable, record
from fairgym.support import Array

LIMIT = 1e15
_STARTS = "Starts__"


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


def starts_in(layout: Layout, first: list[str], **aliases: str | None) -> Any:
    """For kernels, a named tuple of where each block starts. The names that come `first` have −1 if absent.

    Each of the `aliases` stands for the block that it names.
    """
    names = list(dict.fromkeys([*first, *layout.slices]))
    starts = (layout.slices[name].start if name in layout.slices else -1 for name in [*names, *aliases.values()])
    return _starts_type(_STARTS + "__".join([*names, *aliases]))(*starts)


@functools.cache
def _starts_type(name: str) -> Any:
    kind: Any = collections.namedtuple(name, name.split("__")[1:], module=__name__)  # type: ignore[misc]
    record(kind)
    return kind


def __getattr__(name: str) -> Any:
    """The compile cache stores a kernel's argument types by name, so another process must find these too."""
    if not name.startswith(_STARTS):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _starts_type(name)
