"""Memories: how much of the past a deficit still counts."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from typing_extensions import override

from fairgym.jit import compilable, switch
from fairgym.support import limits
from fairgym.support.checks import known_name, whole_number
from fairgym.support.parts import Part, by_name, cases
from fairgym.support.pickling import pickled_by_name


class Memory(Part):
    """A compiled memory has `discount(parameter, t)`, which gives γ(t) for t ≥ 1.

    One that takes a parameter says in `wanted` what it must be, and checks it in `is_valid`.
    """

    forgets: ClassVar[bool] = True
    keeps_local_balance: ClassVar[bool] = True  # without which no bound is proved
    wanted: ClassVar[str | None] = None
    steady: float | None = None  # γ, if that is the same in every round, and below 1
    window = 0  # the rounds that count, if only the last ones do
    custom: Any = None  # a user's object

    def __init__(self, text: str | None = None) -> None:
        """`text` is what follows the colon, as in "geometric:0.9"."""
        if self.wanted is None and text is not None:
            raise ValueError(f"The memory {self.name!r} takes no parameter. Write just {self.name!r}.")
        try:
            self.parameter = 0.0 if self.wanted is None else float(text or "")
        except ValueError:
            self.parameter = math.nan
        if self.wanted is not None and not self.is_valid(self.parameter):
            given = self.name if text is None else f"{self.name}:{text}"
            raise ValueError(
                f"The memory {given!r} has a parameter that is missing or out of range. Give {self.wanted}."
            )

    def is_valid(self, parameter: float) -> bool:
        raise NotImplementedError

    @property
    def label(self) -> str:
        return self.name if self.wanted is None else f"{self.name}:{self.parameter:.12g}"

    def agrees_with(self, other: "Memory") -> bool:
        return self.label == other.label and self.custom is other.custom


class Full(Memory):
    """Every round counts in full, for good."""

    name = "full"
    forgets = False

    @staticmethod
    @compilable
    def discount(parameter: float, t: float) -> float:
        return 1.0


class Geometric(Memory):
    """Gaps shrink by a factor each round: geometric:0.9."""

    name = "geometric"
    wanted = "a factor above 0 and below 1, as in 'geometric:0.9'"

    def __init__(self, text: str | None = None) -> None:
        super().__init__(text)
        self.steady = self.parameter

    @override
    def is_valid(self, parameter: float) -> bool:
        return 0 < parameter < 1

    @staticmethod
    @compilable
    def discount(parameter: float, t: float) -> float:
        return parameter


class Polynomial(Memory):
    """Makes t rounds count as t to a power: polynomial:0.5."""

    name = "polynomial"
    wanted = "an exponent above 0 and at most 1, as in 'polynomial:0.5'"

    @override
    def is_valid(self, parameter: float) -> bool:
        return 0 < parameter <= 1

    @staticmethod
    @compilable
    def discount(parameter: float, t: float) -> float:
        return min(1.0, math.sqrt(math.expm1(parameter * math.log1p(t)) / t**parameter))


class Logarithmic(Memory):
    """Makes t rounds count as 1 + ln t."""

    name = "logarithmic"

    @staticmethod
    @compilable
    def discount(parameter: float, t: float) -> float:
        return math.sqrt(math.log1p(t) / (1 + math.log(t)))


class Window(Memory):
    """Only the last rounds count, with no guarantee: window:3."""

    name = "window"
    wanted = "a whole number of rounds, as in 'window:3'"
    keeps_local_balance = False

    def __init__(self, text: str | None = None) -> None:
        super().__init__(text)
        self.window = whole_number("The window", int(self.parameter), 1, limits.WINDOW)

    @override
    def is_valid(self, parameter: float) -> bool:
        return parameter >= 1 and parameter.is_integer()

    @staticmethod
    @compilable
    def discount(parameter: float, t: float) -> float:
        return 1.0


class CustomMemory(Memory):
    """Any object with `gamma(t)`. The engine asks it in Python after each step."""

    name = "custom"

    def __init__(self, custom: Any) -> None:
        super().__init__()
        self.custom = custom

    @staticmethod
    @compilable
    def discount(parameter: float, t: float) -> float:
        return 1.0

    def custom_discount(self, t: int) -> float:
        gamma = float(self.custom.gamma(t)) if t else 1.0
        if not 0 < gamma <= 1:
            raise ValueError(f"The memory gave gamma({t}) = {gamma}. Return a number in (0, 1].")
        return gamma


@pickled_by_name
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
        now = self._length(t)
        after = self._length(t + 1)
        if not 1 < after <= (now + 1) * (1 + 1e-12):
            raise ValueError(
                f"Target lengths go from L({t}) = {now:g} to L({t + 1}) = {after:g}. "
                "Choose lengths with 1 < L(t+1) ≤ L(t) + 1."
            )
        return min(1.0, math.sqrt((after - 1) / now))


MEMORIES = by_name(
    Full,
    Geometric,
    Polynomial,
    Logarithmic,
    Window,
)
discount = switch("discount", cases([*MEMORIES.values(), CustomMemory], "discount"))


def make_memory(memory: Any) -> Memory:
    """Read a name such as "geometric:0.9", or take an object with a method `gamma(t)`."""
    if callable(getattr(memory, "gamma", None)):
        return CustomMemory(memory)
    if not isinstance(memory, str):
        raise ValueError(f"memory must be a name such as 'geometric:0.9' or an object with gamma(t), not {memory!r}.")
    name, colon, text = memory.partition(":")
    return MEMORIES[known_name("memory", name, MEMORIES)](text if colon else None)
