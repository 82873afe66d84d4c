"""Memories: how much of the past a deficit still counts."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from fairgym.support import limits
from fairgym.support.checks import known_name, whole_number
from fairgym.support.compiling import compilable

FULL, GEOMETRIC, POLYNOMIAL, LOGARITHMIC, WINDOW, CUSTOM = range(6)
MEMORIES = {
    "full": "every round counts in full, for good",
    "geometric": "gaps shrink by a factor each round: geometric:0.9",
    "polynomial": "t rounds count as t to a power: polynomial:0.5",
    "logarithmic": "t rounds count as 1 + ln t",
    "window": "only the last rounds count, with no guarantee: window:3",
}


@compilable
def discount(kind: int, parameter: float, t: float) -> float:
    """γ(t), the factor on every gap at the start of round t + 1."""
    if t == 0:
        return 1.0
    if kind == GEOMETRIC:
        return parameter
    if kind == POLYNOMIAL:
        return min(1.0, math.sqrt(math.expm1(parameter * math.log1p(t)) / t**parameter))
    if kind == LOGARITHMIC:
        return math.sqrt(math.log1p(t) / (1 + math.log(t)))
    return 1.0


class TargetLengths:
    """The memory under which t rounds count as L(t).

    Args:
        lengths: A function of t ≥ 1, or the sequence L(1), L(2), …, whose last entry then holds for good.
            L(1) is 1, and after that 1 < L(t+1) ≤ L(t) + 1.
    """

    def __init__(self, lengths: Callable[[int], float] | Sequence[float]) -> None:
        self._lengths = lengths if callable(lengths) else tuple(lengths)
        if self._lengths == () or not math.isclose(self._length(1), 1):
            raise ValueError("Target lengths must start with L(1) = 1: the first round counts in full.")
        if not callable(self._lengths):
            for t in range(1, len(self._lengths) + 1):
                self.gamma(t)

    def _length(self, t: int) -> float:
        lengths = self._lengths
        return float(lengths(t) if callable(lengths) else lengths[min(t, len(lengths)) - 1])

    def gamma(self, t: int) -> float:
        """The factor on every gap at the start of the next round.

        Args:
            t: The rounds so far, at least 1.
        """
        now, after = self._length(t), self._length(t + 1)
        if not 1 < after <= (now + 1) * (1 + 1e-12):
            raise ValueError(
                f"Target lengths go from L({t}) = {now:g} to L({t + 1}) = {after:g}. "
                "Choose lengths with 1 < L(t+1) ≤ L(t) + 1."
            )
        return min(1.0, math.sqrt((after - 1) / now))


class Memory(NamedTuple):
    kind: int
    parameter: float = 0.0
    custom: Any = None

    @property
    def window(self) -> int:
        """The window's length, or 0 without one."""
        return int(self.parameter) if self.kind == WINDOW else 0

    def custom_discount(self, t: int) -> float:
        gamma = float(self.custom.gamma(t)) if t else 1.0
        if not 0 < gamma <= 1:
            raise ValueError(f"The memory gave gamma({t}) = {gamma}. Return a number in (0, 1].")
        return gamma


def make_memory(memory: Any) -> Memory:
    """Read a name such as "geometric:0.9", or take an object with a method `gamma(t)`."""
    if callable(getattr(memory, "gamma", None)):
        return Memory(CUSTOM, custom=memory)
    if not isinstance(memory, str):
        raise ValueError(f"memory must be a name such as 'geometric:0.9' or an object with gamma(t), not {memory!r}.")
    name, colon, text = memory.partition(":")
    kind = list(MEMORIES).index(known_name("memory", name, MEMORIES))
    if kind in (FULL, LOGARITHMIC):
        if colon:
            raise ValueError(f"The memory {name!r} takes no parameter. Write just {name!r}.")
        return Memory(kind)
    try:
        parameter = float(text)
    except ValueError:
        parameter = math.nan
    valid, cure = {
        GEOMETRIC: (0 < parameter < 1, "a factor above 0 and below 1, as in 'geometric:0.9'"),
        POLYNOMIAL: (0 < parameter <= 1, "an exponent above 0 and at most 1, as in 'polynomial:0.5'"),
        WINDOW: (parameter >= 1 and parameter.is_integer(), "a whole number of rounds, as in 'window:3'"),
    }[kind]
    if not valid:
        raise ValueError(f"The memory {memory!r} has a parameter that is missing or out of range. Give {cure}.")
    if kind == WINDOW:
        whole_number("The window", int(parameter), 1, limits.WINDOW)
    return Memory(kind, parameter)
