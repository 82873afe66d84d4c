"""A few functions that mean just what they say here, and that the tuned compiler turns into faster code.

`for i in each(n)` means `for i in range(n)`. But where n is compiled in, `i` stands for several indices at once, and
arithmetic on `array[i]` takes one instruction for all of those *lanes*. Every lane rounds as a plain number would.
"""

from typing import Any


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
