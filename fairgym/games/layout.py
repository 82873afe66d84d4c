"""The named blocks of a flat observation, and the fields that a part keeps for each environment."""

import collections
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fairgym.jit import compilable, record
from fairgym.support import Array
from fairgym.support.pickling import pickled_by_name

LIMIT = 1e15
_STARTS = "Starts__"


@compilable
def clip(number: float) -> float:
    """Keep a number inside the observation space."""
    return min(max(number, -LIMIT), LIMIT)


@pickled_by_name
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

    def split(self, observation: Any) -> dict[str, Any]:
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


def declare(**sizes: int | Callable[[Any], int]) -> Any:
    """A named tuple of where each field starts in the part's row, for kernels and for Python alike.

    A field's size is a count of numbers. That of the last may be a function of the game. Each episode starts with
    zeros, and copies, pickles and checkpoints keep the row.
    """
    starts = []
    total = 0
    for name, size in sizes.items():
        starts.append(total)
        if not callable(size):
            total += size
        elif len(starts) < len(sizes):
            raise ValueError(f"The size of the field {name} depends on the game. Declare it last, and only one such.")
    fields = collections.namedtuple("Fields", sizes)  # type: ignore[misc]
    fields.declared_sizes = tuple(sizes.values())  # type: ignore[attr-defined]
    return fields(*starts)


def size_of(fields: Any, game: Any) -> int:
    """The length of a row that holds these fields."""
    return sum(size(game) if callable(size) else size for size in fields.declared_sizes)


NO_FIELDS = declare()
