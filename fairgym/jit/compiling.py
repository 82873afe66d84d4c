"""From a function to machine code: by the tuned compiler while it works, and otherwise by the plain one."""

import functools
import os
import threading
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from fairgym.jit import marks
from fairgym.jit.cache import Entry
from fairgym.jit.interpreting import uncompiled
from fairgym.jit.plain import PlainCompiler
from fairgym.support.allocation import no_collection
from fairgym.support.checks import known_name

lock = threading.RLock()
_codes: dict[Any, Callable[..., Any]] = {}
_plain = functools.cache(PlainCompiler)


def is_disabled() -> bool:
    return bool(numba.config.DISABLE_JIT)


@functools.cache
def _asked_mode() -> str:
    return known_name("FAIRGYM_JIT", os.environ.get("FAIRGYM_JIT") or "tuned", ("tuned", "plain"))


def _mode() -> str:
    return PlainCompiler.in_use.name if PlainCompiler.in_use else _asked_mode()


def fixed(size: int) -> int:
    """A record's field that is compiled in as a constant, where the compiler gains by that."""
    return marks.Fixed(size) if _mode() == "tuned" else size


def kind_of(argument: Any) -> Any:
    """All that its Numba type depends on, which is far quicker to find than that type."""
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        return argument.dtype, argument.ndim, flags.c_contiguous or (flags.f_contiguous, "F"), flags.writeable
    if isinstance(argument, tuple):
        return type(argument), *map(kind_of, argument)
    return argument if isinstance(argument, marks.Fixed) else type(argument)


def is_at_hand(function: Callable[..., Any], args: tuple[Any, ...]) -> bool:
    """Whether `kernel` would need to compile nothing."""
    return (function, kind_of(args)) in _codes or Entry(function, kind_of(args), _mode()).is_sound()


def kernel(function: Callable[..., Any], *args: Any) -> Callable[..., Any]:
    """Compile `function` now, for arguments typed like `args`.

    The result may skip Numba's type check, so later calls must pass the same dtypes, dimensions and contiguity.
    """
    if is_disabled():
        return uncompiled(function)
    with lock:
        if (key := (function, kind_of(args))) not in _codes:
            _codes[key] = (_tuned_or_plain if _mode() == "tuned" else _by_plain)(function, args)
        return _codes[key]


def _by_plain(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    return _compiled(_plain(), function, args)


@functools.cache
def _tuned() -> PlainCompiler:
    from fairgym.jit.tuned import probe
    from fairgym.jit.tuned.compiler import TunedCompiler

    probe.check(functools.partial(_compiled, tuned := TunedCompiler()))
    return tuned


def _tuned_or_plain(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    """Once the plain compiler has made what the tuned one could not, it stays in use."""
    try:
        return _compiled(_tuned(), function, args)
    except Exception as error:  # a Numba whose insides have changed can fail in any way
        failure = f"{type(error).__name__}: {error!s:.100}"
    try:
        code = _by_plain(function, args)
    except BaseException:  # the fault lies in the function
        PlainCompiler.in_use = None
        raise
    warnings.warn(
        f"fairgym's tuned compiler failed on {function.__name__} with Numba {numba.__version__} ({failure}). "
        "It uses the plain one, which gives the same results more slowly. "
        "To silence this, set FAIRGYM_JIT=plain; for full speed, install an earlier Numba.",
        RuntimeWarning,
        stacklevel=2,
    )
    return code


def _compiled(compiler: PlainCompiler, function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[..., Any]:
    compiler.take_over()
    entry, signature = Entry(function, kind_of(args), compiler.name), tuple(map(numba.typeof, args))
    with no_collection():
        return entry.load_or_make(lambda cached: compiler.compile(entry.function, signature, cached))
