"""A small kernel that uses each thing that the tuned compiler adds to Numba. A wrong result shows here first."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fairgym.jit.marks import Fixed, record
from fairgym.jit.primitives import each, pick, row, top


class _Probe(NamedTuple):
    size: int

    def probe(self, table: Any) -> float:
        numbers, largest = row(table, 1), 0.0
        for i in each(self.size):
            numbers[i] = pick(numbers[i] > 4.5, numbers[i], 0.0)
            largest = top(numbers[i])
        return largest


record(_Probe)


def run_probe(probe: _Probe, table: Any) -> float:
    return probe.probe(table)


def check(compiled: Callable[..., Callable[..., Any]]) -> None:
    """Raises whatever goes wrong. `compiled` makes machine code from a function and its arguments."""
    args = _Probe(Fixed(4)), np.arange(8.0).reshape(2, 4)
    if compiled(run_probe, args)(*args) != 7 or args[1][1].tolist() != [0, 5, 6, 7]:
        raise ArithmeticError("a test kernel gave a wrong result")
