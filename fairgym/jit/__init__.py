"""How plain Python functions become cached machine code. Only this package imports Numba.

A *kernel* is a function that can be compiled for one tuple of argument types. It may call any function that is marked
`compilable`, and the methods of any named tuple that is marked as a `record`. All of them stay callable from Python,
which is how a kernel runs until compiling pays. docs/kernels.md says what a kernel may use.
"""

from fairgym.jit.compiling import fixed, kernel
from fairgym.jit.interpreting import uncompiled
from fairgym.jit.kernels import Kernel, compiling_after, foreseeing
from fairgym.jit.marks import compilable, record, square
from fairgym.jit.primitives import each, entry_or, named, pick, row, top
from fairgym.jit.switches import in_turn, switch

__all__ = [
    "Kernel",
    "compilable",
    "compiling_after",
    "each",
    "entry_or",
    "fixed",
    "foreseeing",
    "in_turn",
    "kernel",
    "named",
    "pick",
    "record",
    "row",
    "square",
    "switch",
    "top",
    "uncompiled",
]
