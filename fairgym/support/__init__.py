"""Checks, limits, safe files and compilation. Nothing here is about fairness."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
