"""When a deficit counts as past a limit."""

from fairgym.support import Array
from fairgym.support.compiling import compilable

TOLERANCE = 1e-9  # by how much a deficit must exceed the slack, or a gap the level


@compilable
def largest_deficit(gaps: Array, scale: Array, unit: float) -> float:
    largest = 0.0
    for q in range(len(gaps)):
        largest = max(largest, gaps[q] / (unit * scale[q]) if scale[q] > 0 else 0.0)
    return largest
