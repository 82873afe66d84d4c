import math

from fairgym.jit import compilable
from fairgym.theory.memory.base import Memory


class Logarithmic(Memory):
    """Makes t rounds count as 1 + ln t."""

    name = "logarithmic"

    @staticmethod
    @compilable
    def discount(parameter: float, t: float) -> float:
        return math.sqrt(math.log1p(t) / (1 + math.log(t)))
