"""Whatever runs and reports: the commands of `fairgym`, as Python functions."""

from fairgym.solver import solve
from fairgym_experiments.cluster import ray_cluster
from fairgym_experiments.comparison import CellsFailed, compare
from fairgym_experiments.training import train
from fairgym_experiments.worst_case import exploit

__all__ = ["CellsFailed", "compare", "exploit", "ray_cluster", "solve", "train"]
