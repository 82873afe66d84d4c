from fairgym.jit import compilable
from fairgym.theory.memory.base import Memory


class Full(Memory):
    """Every round counts in full, for good."""

    name, forgets = "full", False

    @staticmethod
    @compilable
    def discount(parameter: float, t: float) -> float:
        return 1.0
