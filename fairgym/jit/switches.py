"""Compilable functions that call the parts in a registry.

Numba cannot call a function that is looked up in a table. So the chain of `if`s is written out here, as text.
"""

import inspect
import zlib
from collections.abc import Callable, Mapping
from typing import Any

from fairgym.jit.marks import compilable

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
        return f"if key == {key}: " * (key != last) + f"return case_{key}({arguments})"

    return _define(name, "key", cases, 0, line)


def in_turn(name: str, cases: Cases) -> Callable[..., Any]:
    """`function(starts, *arguments)`, which calls `cases[k](starts[k], *arguments)` for each start that is not −1."""
    return _define(
        name, "starts", cases, 1, lambda k, arguments: f"if starts[{k}] >= 0: case_{k}(starts[{k}], {arguments})"
    )
