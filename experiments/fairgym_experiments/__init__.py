"""Whatever runs and reports: the commands of `fairgym`, as Python functions."""

from fairgym.solver import solve
from fairgym_experiments.auditing import audit_log
from fairgym_experiments.comparing.comparison import CellsFailed, compare
from fairgym_experiments.comparing.on_ray import ray_cluster
from fairgym_experiments.comparing.worst_case import exploit
from fairgym_experiments.reporting.audits import Audit
from fairgym_experiments.reporting.difference import paired_difference
from fairgym_experiments.reporting.figures import plot_deficits, plot_growth, plot_tradeoff
from fairgym_experiments.reporting.report import write_report
from fairgym_experiments.reporting.results import Results, load_results
from fairgym_experiments.reporting.sweeps import plot_sweep
from fairgym_experiments.tasks.curves import plot_learning
from fairgym_experiments.tasks.leaderboard import check_entry, leaderboard
from fairgym_experiments.tasks.scores import score
from fairgym_experiments.training import train

__all__ = [
    "Audit",
    "CellsFailed",
    "Results",
    "audit_log",
    "check_entry",
    "compare",
    "exploit",
    "leaderboard",
    "load_results",
    "paired_difference",
    "plot_deficits",
    "plot_growth",
    "plot_learning",
    "plot_sweep",
    "plot_tradeoff",
    "ray_cluster",
    "score",
    "solve",
    "train",
    "write_report",
]
