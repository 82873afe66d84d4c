"""The marks on what kernels may use. Numba learns of them only when a kernel is first needed."""

from collections.abc import Callable
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

functions: list[Callable[..., Any]] = []
records: list[type] = []


class Fixed(int):
    """A record's field that is compiled in as a constant, so that short loops unroll. Each value has its own kernel."""


def compilable(function: Function) -> Function:
    """Let kernels call `function`."""
    functions.append(function)
    return function


def record(base: type) -> None:
    """Let kernels take a named tuple, and call the methods that `base` defines or a subclass overrides.

    Among the records that have methods, no method may have the name of a field.
    """
    records.append(base)


@compilable
def square(number: float) -> float:
    """`number ** 2` would have Numba compile a general power first."""
    return number * number
