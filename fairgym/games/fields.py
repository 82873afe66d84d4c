"""How an adversary or a reward declares the numbers that it keeps for each environment."""

import collections
from collections.abc import Callable
from typing import Any


def declare(**sizes: int | Callable[[Any], int]) -> Any:
    """A named tuple of where each field starts in the part's row, for kernels and for Python alike.

    A field's size is a count of numbers. That of the last may be a function of the game. Each episode starts with
    zeros, and copies, pickles and checkpoints keep the row.
    """
    starts, total = [], 0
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
