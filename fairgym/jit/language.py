"""What kernels are written with: marks, a few primitives, and calls to the parts in a registry.

Numba learns of the marks only when a kernel is first needed. The primitives mean just what they say here, and the
compiler turns them into faster code. `for i in each(n)` means `for i in range(n)`. But where n is compiled in, `i`
stands for several indices at once, and arithmetic on `array[i]` takes one instruction for all of those *lanes*. Every
lane rounds as a plain number would.
"""

import inspect
import zlib
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

Function = TypeVar("Function", bound=Callable[..., Any])

functions: list[Callable[..., Any]] = []
records: list[type] = []


class Fixed(int):
    """A record's field that is compiled in as a constant, so that short loops unroll. Each value has its own kernel."""


def fixed(size: int) -> int:
    """Mark a record's field as one that is compiled in."""
    return Fixed(size)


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


def each(count: int) -> Any:
    return range(count)


def pick(condition: Any, chosen: Any, other: Any) -> Any:
    """`chosen if condition else other`, for the body of a loop over `each`."""
    return chosen if condition else other


def top(number: Any) -> float:
    """The largest of the lanes, or a plain number itself."""
    return number


def row(array: Any, index: int) -> Any:
    """`array[index]` for a contiguous table and an index in range, in a fraction of the code that Numba would write."""
    return array[index]


def named(kind: Any, fields: tuple[Any, ...]) -> Any:
    """`kind(*fields)`, for a `record` without methods that a kernel makes itself."""
    return tuple.__new__(kind, fields)


def entry_or(array: Any, index: int, default: float) -> float:
    """`array[index]`, or `default` where the array is None. A kernel holds only the case that it meets."""
    return default if array is None else array[index]


# Compilable functions that call the parts in a registry.
# Numba cannot call a function that is looked up in a table. So the chain of `if`s is written out here, as text.


Cases = Mapping[int, Callable[..., Any]]


def _define(name: str, first: str, cases: Cases, skipped: int, line: Callable[[int, str], str]) -> Callable[..., Any]:
    """A function of `first` and of the cases' parameters, less the `skipped` first. Each case gives one `line`."""
    arguments = ", ".join(list(inspect.signature(next(iter(cases.values()))).parameters)[skipped:])
    name = f"{name}_{zlib.crc32(repr(list(cases)).encode())}"
    names: dict[str, Any] = {"__name__": __name__} | {f"case_{key}": case for key, case in cases.items()}
    exec("\n    ".join([f"def {name}({first}, {arguments}):", *(line(key, arguments) for key in cases)]), names)
    return compilable(names[name])


def switch(name: str, cases: Cases) -> Callable[..., Any]:
    """`function(key, *arguments)`, which returns `cases[key](*arguments)`. The cases are compilable."""
    *_, last = cases

    def line(key: int, arguments: str) -> str:
        call = f"return case_{key}({arguments})"
        return call if key == last else f"if key == {key}: {call}"

    return _define(name, "key", cases, 0, line)


def in_turn(name: str, cases: Cases) -> Callable[..., Any]:
    """`function(starts, *arguments)`, which calls `cases[k](starts[k], *arguments)` for each start that is not −1."""
    return _define(
        name, "starts", cases, 1, lambda k, arguments: f"if starts[{k}] >= 0: case_{k}(starts[{k}], {arguments})"
    )
