"""The memory that is given by how many rounds the past should count as."""

import math
from collections.abc import Callable, Sequence


class TargetLengths:
    """The memory under which t rounds count as L(t).

    Args:
        lengths: A function of t ≥ 1, or the sequence L(1), L(2), …, whose last entry then holds for good.
            L(1) is 1, and after that 1 < L(t+1) ≤ L(t) + 1.
    """

    def __init__(self, lengths: Callable[[int], float] | Sequence[float]) -> None:
        self._lengths = lengths if callable(lengths) else tuple(lengths)
        if self._lengths == () or not math.isclose(self._length(1), 1):
            raise ValueError("Target lengths must start with L(1) = 1: the first round counts in full.")
        if not callable(self._lengths):
            for t in range(1, len(self._lengths) + 1):
                self.gamma(t)

    def _length(self, t: int) -> float:
        lengths = self._lengths
        return float(lengths(t) if callable(lengths) else lengths[min(t, len(lengths)) - 1])

    def gamma(self, t: int) -> float:
        """The factor on every gap at the start of the next round.

        Args:
            t: The rounds so far, at least 1.
        """
        now, after = self._length(t), self._length(t + 1)
        if not 1 < after <= (now + 1) * (1 + 1e-12):
            raise ValueError(
                f"Target lengths go from L({t}) = {now:g} to L({t + 1}) = {after:g}. "
                "Choose lengths with 1 < L(t+1) ≤ L(t) + 1."
            )
        return min(1.0, math.sqrt((after - 1) / now))
