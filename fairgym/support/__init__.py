"""Checks, limits, safe files and pickling. Nothing here is about fairness."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
