"""Two ways to spend less time on managing the computer's memory."""

import contextlib
import gc
from collections.abc import Iterator

import numpy as np


@contextlib.contextmanager
def no_collection() -> Iterator[None]:
    """For work that makes millions of objects, which Python's collector would walk again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def keep_freed_memory() -> None:
    """Free one large block. After that glibc reuses freed arrays up to that size, where it would
    otherwise return each to the system, and fault it in again in the next step.
    """
    np.empty(30 * 2**20, np.uint8)
