"""How plain Python functions become cached machine code. Only this package imports Numba.

A *kernel* is a function that can be compiled for one tuple of argument types. It may call any function that is marked
`compilable`, and the methods of any named tuple that is marked as a `record`. All of them stay callable from Python,
which is how a kernel runs until compiling pays. docs/kernels.md says what a kernel may use.
"""

from fairgym.jit.compiling import kernel, uncompiled
from fairgym.jit.kernels import Kernel, compiling_after, foreseeing
from fairgym.jit.language import (
    compilable,
    each,
    entry_or,
    fixed,
    in_turn,
    named,
    pick,
    record,
    row,
    square,
    switch,
    top,
)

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
