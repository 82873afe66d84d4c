"""What every memory provides."""

import math
from typing import Any, ClassVar

from fairgym.support.parts import Part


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
