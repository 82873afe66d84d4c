"""From a function to a kernel, by the tuned compiler if it works with this Numba, and otherwise by the plain one."""

import contextlib
import functools
import hashlib
import os
import platform
import threading
import warnings
from collections.abc import Callable
from types import FunctionType
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from fairgym.jit import marks
from fairgym.jit.plain import PlainCompiler
from fairgym.jit.primitives import PRIMITIVES
from fairgym.support.allocation import no_collection
from fairgym.support.checks import known_name
from fairgym.support.sources import fingerprint

_SWITCHES = (
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "CPU_NAME", "CPU_FEATURES"),
    *("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DISABLE_INTEL_SVML", "DEBUG_JIT", "DEBUG_NRT"),
)
_kernels: dict[Any, Callable[..., Any]] = {}
_lock = threading.RLock()


def _tuned_or_plain() -> PlainCompiler:
    try:
        from fairgym.jit.tuned import probe
        from fairgym.jit.tuned.compiler import TunedCompiler

        probe.check(tuned := TunedCompiler(), _compiled)
    except Exception as error:  # a Numba whose insides have changed can fail in any way
        warnings.warn(
            f"fairgym's tuned compiler does not work with Numba {numba.__version__} ({type(error).__name__}: "
            f"{error!s:.100}). It uses the plain one, which gives the same results more slowly. "
            "To silence this, set FAIRGYM_JIT=plain; for full speed, install an earlier Numba.",
            RuntimeWarning,
            stacklevel=2,
        )
        return PlainCompiler()
    return tuned


@functools.cache
def _compiler() -> PlainCompiler:
    mode = known_name("FAIRGYM_JIT", os.environ.get("FAIRGYM_JIT") or "tuned", ("tuned", "plain"))
    compiler = PlainCompiler() if mode == "plain" or numba.config.DISABLE_JIT else _tuned_or_plain()
    compiler.teach_primitives(PRIMITIVES)
    compiler.teach_entry_or()
    return compiler


def fixed(size: int) -> int:
    """A record's field that is compiled in as a constant, where the compiler gains by that."""
    with _lock:
        return marks.Fixed(size) if _compiler().fixes_sizes else size


def uncompiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` in plain Python, as silent as compiled code: the random stream wraps around on purpose."""
    return np.errstate(all="ignore")(function)


def kernel(function: Callable[..., Any], *args: Any) -> Callable[..., Any]:
    """Compile `function` for arguments typed like `args`.

    The result may skip Numba's type check, so later calls must pass the same dtypes, dimensions and contiguity.
    """
    if numba.config.DISABLE_JIT:
        return uncompiled(function)
    with _lock:
        compiler = _compiler()
        while marks.new_functions:
            compiler.teach_function(marks.new_functions.pop())
        while marks.new_records:
            compiler.teach_record(marks.new_records.pop(0))
        if (key := (function, _kind_of(args))) not in _kernels:
            _kernels[key] = _compiled(compiler, function, args)
        return _kernels[key]


def _kind_of(argument: Any) -> Any:
    """All that its Numba type depends on, which is far quicker to find than that type."""
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        return argument.dtype, argument.ndim, flags.c_contiguous or (flags.f_contiguous, "F"), flags.writeable
    if isinstance(argument, tuple):
        return type(argument), *map(_kind_of, argument)
    return argument if isinstance(argument, marks.Fixed) else type(argument)


def _compiled(compiler: PlainCompiler, function: Any, args: tuple[Any, ...]) -> Callable[..., Any]:
    # Numba notices edits only in a kernel's own file, and processes that cache two signatures under
    # one name can swap their files. It also ignores the processor and its own switches in a file's name.
    # A name that is made from all of these cures that.
    signature, sources = (
        tuple(map(numba.typeof, args)),
        _short_hash("".join(map(fingerprint, _packages(function, args)))),
    )
    copy = FunctionType(function.__code__, function.__globals__, function.__name__)
    copy.__qualname__ = f"{function.__name__}_{sources}_{_short_hash(compiler.name + _toolchain() + str(signature))}"
    with no_collection():
        return compiler.compile(copy, signature, sources)


@functools.cache
def _toolchain() -> str:
    """All but the source that machine code depends on: the compiler, its switches, and the processor."""
    switches = {name: getattr(numba.config, name, None) for name in _SWITCHES}
    switches["CPU_NAME"] = switches["CPU_NAME"] or llvmlite.binding.get_host_cpu_name()
    if switches["CPU_FEATURES"] is None:
        with contextlib.suppress(RuntimeError):  # not every system tells them
            switches["CPU_FEATURES"] = llvmlite.binding.get_host_cpu_features().flatten()
    return repr([numba.__version__, llvmlite.__version__, platform.machine(), switches])


def _packages(function: Callable[..., Any], args: tuple[Any, ...]) -> list[str]:
    """The packages whose code a kernel may hold: its own, and those of its arguments' methods."""
    owners = [function, *(type(arg) for arg in args if isinstance(arg, tuple))]
    return sorted({"fairgym", *(owner.__module__.partition(".")[0] for owner in owners)})


def _short_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]
