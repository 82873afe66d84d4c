"""Whatever runs and reports: the commands of `fairgym`, as Python functions."""

from fairgym_experiments.comparison import CellsFailed, compare

__all__ = ["CellsFailed", "compare"]
