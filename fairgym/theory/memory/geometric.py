from typing_extensions import override

from fairgym.jit import compilable
from fairgym.theory.memory.base import Memory


class Geometric(Memory):
    """Gaps shrink by a factor each round: geometric:0.9."""

    name, wanted = "geometric", "a factor above 0 and below 1, as in 'geometric:0.9'"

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
