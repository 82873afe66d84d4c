"""The lexicographic order that minmax and maxmin-utility share."""

from fairgym.jit import compilable
from fairgym.support import Array
from fairgym.theory import RELATIVE_ROUNDING


@compilable
def _sort_down(numbers: Array) -> None:
    """Shell sort, since kernels cannot allocate what NumPy's sort needs."""
    stride = 1
    while 3 * stride < len(numbers):
        stride = 3 * stride + 1
    while stride:
        for k in range(stride, len(numbers)):
            moving, place = numbers[k], k
            while place >= stride and numbers[place - stride] < moving:
                numbers[place] = numbers[place - stride]
                place -= stride
            numbers[place] = moving
        stride //= 3


@compilable
def leximax_less(left: Array, right: Array, tolerance: float) -> bool:
    """Whether `left` is less in the first place where the two differ, largest first. Sorts both."""
    _sort_down(left)
    _sort_down(right)
    for k in range(len(left)):
        if abs(left[k] - right[k]) > RELATIVE_ROUNDING * abs(left[k]) + tolerance:
            return left[k] < right[k]
    return False
