"""Exact values of BoundedProportional with full memory. A state is δ_i = n(c − d_i)."""

from fairgym.solver.bracket import Bracket, solve
from fairgym.solver.sets import losing_sets

__all__ = ["Bracket", "losing_sets", "solve"]
