"""The adversary that follows the solver."""

import numpy as np
from typing_extensions import override

from fairgym.adversaries.base import Conditions, Scripted
from fairgym.adversaries.pressure import press
from fairgym.adversaries.situation import Situation
from fairgym.solver.rounds_left import check_bounded_game, rounds_left_table
from fairgym.support import Array
from fairgym.theory.deficits import TOLERANCE


class OptimalAdversary(Scripted):
    """The solver's, for small games.

    It aims at the slack, and then at the rising level. Beyond its table it plays as pressure does.
    """

    name = "optimal"

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        game, memory, _, slack = conditions
        check_bounded_game("The optimal adversary", game, memory)
        self.game, self.slack = game.dynamics, 1.0 if slack is None else slack
        self.table = rounds_left_table(game.n_agents, self.slack, False)

    @override
    def __call__(self, situation: Situation) -> Array:
        gaps, n = situation.gaps, len(situation.gaps)
        unbroken = gaps.max() <= self.slack + TOLERANCE and situation.level <= max(1, self.slack)
        item = self.table.best_item(n * ((self.slack if unbroken else situation.level) + TOLERANCE - gaps))
        if item is None:
            press(self.game, item := np.zeros(n), n * gaps, situation.level)
        return item
