"""A user's own memory."""

from typing import Any

from fairgym.jit import compilable
from fairgym.theory.memory.base import Memory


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
