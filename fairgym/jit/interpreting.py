"""A kernel as plain Python, with the arithmetic of its compiled form."""

from collections.abc import Callable
from typing import Any

import numpy as np
from typing_extensions import override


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
