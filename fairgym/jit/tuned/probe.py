"""A small kernel that uses each thing that the tuned compiler adds to Numba.

It has its own copies of the primitives, so a compiler that fails here has taught Numba nothing about the real ones.
"""

from collections.abc import Callable
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from fairgym.jit.marks import Fixed
from fairgym.jit.primitives import PRIMITIVES, Primitives
from fairgym.jit.tuned.compiler import TunedCompiler

each, pick, top, row = _COPIES = Primitives(*(FunctionType(one.__code__, globals()) for one in PRIMITIVES))


class _Probe(NamedTuple):
    size: int

    def probe(self, table: Any) -> float:
        numbers, largest = row(table, 1), 0.0
        for i in each(self.size):
            numbers[i] = pick(numbers[i] > 4.5, numbers[i], 0.0)
            largest = top(numbers[i])
        return largest


def run_probe(probe: _Probe, table: Any) -> float:
    return probe.probe(table)


def check(compiler: TunedCompiler, compiled: Callable[..., Callable[..., Any]]) -> None:
    """Raises whatever goes wrong. `compiled` makes a kernel from a compiler, a function and its arguments."""
    compiler.teach_primitives(_COPIES)
    compiler.teach_record(_Probe)
    args = _Probe(Fixed(4)), np.arange(8.0).reshape(2, 4)
    if compiled(compiler, run_probe, args)(*args) != 7 or args[1][1].tolist() != [0, 5, 6, 7]:
        raise ArithmeticError("a test kernel gave a wrong result")
