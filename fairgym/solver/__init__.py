"""Exact values of BoundedProportional with full memory. A state is δ_i = n(c − d_i)."""

from fairgym.solver.bracket import Bracket, solve
from fairgym.solver.hindsight import Hindsight as Hindsight
from fairgym.solver.hindsight import discounts as discounts
from fairgym.solver.hindsight import is_solved_by_prices as is_solved_by_prices
from fairgym.solver.hindsight import program_for as program_for
from fairgym.solver.hindsight import work_of as work_of
from fairgym.solver.rounds_left import check_bounded_game as check_bounded_game
from fairgym.solver.rounds_left import is_solvable as is_solvable
from fairgym.solver.rounds_left import rounds_left_table as rounds_left_table
from fairgym.solver.sets import losing_sets
from fairgym.solver.splitting import Rounds as Rounds
from fairgym.solver.splitting import best_split as best_split
from fairgym.solver.splitting import dues_of as dues_of

__all__ = ["Bracket", "losing_sets", "solve"]
