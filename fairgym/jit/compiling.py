"""From a function to something that runs it: machine code, or plain Python with the same arithmetic."""

import functools
import threading
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from typing_extensions import override

from fairgym.jit.cache import Entry
from fairgym.jit.language import Fixed
from fairgym.support.runtime import no_collection

lock = threading.RLock()
_codes: dict[Any, Callable[..., Any]] = {}


def is_disabled() -> bool:
    return bool(numba.config.DISABLE_JIT)


def kind_of(argument: Any) -> Any:
    """All that its Numba type depends on, which is far quicker to find than that type."""
    if isinstance(argument, np.ndarray):
        flags = argument.flags
        return argument.dtype, argument.ndim, flags.c_contiguous or (flags.f_contiguous, "F"), flags.writeable
    if isinstance(argument, tuple):
        return type(argument), *map(kind_of, argument)
    return argument if isinstance(argument, Fixed) else type(argument)


def is_at_hand(function: Callable[..., Any], args: tuple[Any, ...]) -> bool:
    """Whether `kernel` would need to compile nothing."""
    return (function, kind_of(args)) in _codes or Entry(function, kind_of(args)).is_sound()


def kernel(function: Callable[..., Any], *args: Any) -> Callable[..., Any]:
    """Compile `function` now, for arguments typed like `args`.

    The result may skip Numba's type check, so later calls must pass the same dtypes, dimensions and contiguity.
    """
    if is_disabled():
        return uncompiled(function)
    from fairgym.jit.compiler import machine_code  # which takes a while to import

    key = function, kind_of(args)
    with lock, no_collection():
        if key not in _codes:
            entry = Entry(*key)
            _codes[key] = entry.load_or_make(functools.partial(machine_code, entry.function, args))
        return _codes[key]


class _Widening(np.ndarray):
    """An array of float32 whose entries read as float64.

    Compiled code widens a float32 that meets any other number. NumPy would round the other number instead.
    """

    @override
    def __getitem__(self, index: Any) -> Any:
        entry = np.ndarray.__getitem__(self, index)
        return np.float64(entry) if type(entry) is np.float32 else entry


def _widening(argument: Any) -> Any:
    return argument.view(_Widening) if type(argument) is np.ndarray and argument.dtype == np.float32 else argument


def uncompiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function` in plain Python. It is as silent as compiled code: the random stream wraps around on purpose."""

    def run(*args: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_widening, args))

    return run
