"""The solver's rule, the paper's EXP."""

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.solver import rounds_left_table
from fairgym.support import Array
from fairgym_agents.rules.surplus import SurplusPolicy

_NUDGE = 4e-6  # more than float32 moves a coordinate, and less than a grid step


class Optimal(SurplusPolicy):
    """Follows the solver, in small games.

    Gives the item where the next AUX is largest.
    """

    rebuilt = (*SurplusPolicy.rebuilt, "table")

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings)
        self.table = rounds_left_table(self.game.n_agents, 1.0 if self.slack is None else self.slack, True)

    @override
    def rate(self, surplus: Array) -> Array:
        depth, rounds = len(self.table.maps), self.table.rounds_left(surplus + _NUDGE)
        # Among equals, prefer a state that rounding could not have put on the safe side of an edge.
        sure = self.table.rounds_left(surplus - _NUDGE) / (depth + 1)
        # Past the table's depth, the room of the tightest agents decides.
        return rounds + sure + np.where(rounds == depth, 1 / (1 / (surplus + 1)).sum(axis=1), 0)
