"""Memories: how much of the past a deficit still counts."""

from typing import Any

from fairgym.jit import switch
from fairgym.support.checks import known_name
from fairgym.support.parts import by_name, cases
from fairgym.theory.memory.base import Memory
from fairgym.theory.memory.custom import CustomMemory
from fairgym.theory.memory.full import Full
from fairgym.theory.memory.geometric import Geometric
from fairgym.theory.memory.logarithmic import Logarithmic
from fairgym.theory.memory.polynomial import Polynomial
from fairgym.theory.memory.target_lengths import TargetLengths
from fairgym.theory.memory.window import Window

__all__ = ["MEMORIES", "CustomMemory", "Memory", "TargetLengths", "discount", "make_memory"]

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
