"""How plain Python functions become cached machine code. Only this package imports Numba.

A *kernel* is a function that is compiled for one tuple of argument types. It may call any function that is marked
`compilable`, and the methods of any named tuple that is marked as a `record`. All of them stay callable from Python,
which is how a user's own NumPy game runs through the same code. docs/kernels.md says what a kernel may use.
"""

from fairgym.jit.kernels import fixed, kernel, uncompiled
from fairgym.jit.marks import compilable, record, square
from fairgym.jit.primitives import each, entry_or, pick, row, top
from fairgym.jit.switches import in_turn, switch

__all__ = [
    "compilable",
    "each",
    "entry_or",
    "fixed",
    "in_turn",
    "kernel",
    "pick",
    "record",
    "row",
    "square",
    "switch",
    "top",
    "uncompiled",
]
