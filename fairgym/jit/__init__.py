"""How plain Python functions become cached machine code. Only this package imports Numba.

A *kernel* is a function that can be compiled for one tuple of argument types. It may call any function that is marked
`compilable`, and the methods of any named tuple that is marked as a `record`. All of them stay callable from Python,
which is how a kernel runs until compiling pays. `kernels.py` says when that is, and `cache.py` where code is kept.

Compiled code may use numbers, tuples, `if`, `for`, `while`, the module `math`, and indices and slices of arrays. It may
not allocate, so it has no lists and no arithmetic on whole arrays, and the caller passes in working space. It has no
closures, no `with` and no threads. An index is not checked. Every call must pass the same dtypes and contiguity.

Results must not depend on when a kernel compiles. In Python, a kernel reads a float32 entry as float64, as compiled
code does once it meets another number. So widen one of two such entries before you combine them. Python's own floats
raise an error where compiled code gives infinity, so divide by a NumPy number wherever that can be 0.

In a loop over `each`, the index may stand for several lanes. Its body may index flat arrays of floats by `i` or
`start + i`, and use arithmetic, comparisons, `&`, `|`, `^`, `not`, `abs`, `min`, `max`, and `math`'s `sqrt`, `exp` and
`log`. `pick` takes the place of a branch, and `top` carries a maximum out. It cannot sum over the lanes.

The compiler reaches into Numba's insides, so pyproject.toml gives Numba an upper bound. Run tests/jit/ before you raise
that. NUMBA_DISABLE_JIT=1 compiles nothing, and lets a debugger in.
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
