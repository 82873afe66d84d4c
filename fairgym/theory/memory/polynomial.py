import math

from typing_extensions import override

from fairgym.jit import compilable
from fairgym.theory.memory.base import Memory


class Polynomial(Memory):
    """Makes t rounds count as t to a power: polynomial:0.5."""

    name, wanted = "polynomial", "an exponent above 0 and at most 1, as in 'polynomial:0.5'"

    @override
    def is_valid(self, parameter: float) -> bool:
        return 0 < parameter <= 1

    @staticmethod
    @compilable
    def discount(parameter: float, t: float) -> float:
        return min(1.0, math.sqrt(math.expm1(parameter * math.log1p(t)) / t**parameter))
