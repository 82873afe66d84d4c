from typing_extensions import override

from fairgym.jit import compilable
from fairgym.support import limits
from fairgym.support.checks import whole_number
from fairgym.theory.memory.base import Memory


class Window(Memory):
    """Only the last rounds count, with no guarantee: window:3."""

    name, wanted = "window", "a whole number of rounds, as in 'window:3'"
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
