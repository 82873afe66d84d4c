"""Whatever runs and reports: the commands of `fairgym`, as Python functions."""

from fairgym.solver import solve
from fairgym_experiments.comparing.cluster import ray_cluster
from fairgym_experiments.comparing.comparison import CellsFailed, compare
from fairgym_experiments.comparing.worst_case import exploit
from fairgym_experiments.reporting.results import load_results
from fairgym_experiments.training import train

__all__ = ["CellsFailed", "compare", "exploit", "load_results", "ray_cluster", "solve", "train"]
