"""The adversary that follows the solver."""

import numpy as np

from fairgym.adversaries.formulas import pressure
from fairgym.adversaries.situation import Situation
from fairgym.games.base import Game
from fairgym.solver.rounds_left import check_bounded_game, rounds_left_table
from fairgym.support import Array
from fairgym.theory.deficits import TOLERANCE
from fairgym.theory.memory import Memory


class OptimalAdversary:
    """Aims at the slack, and then at the rising level. Beyond its table it plays as pressure does."""

    def __init__(self, game: Game, memory: Memory, slack: float | None) -> None:
        check_bounded_game("The optimal adversary", game, memory)
        self.game, self.slack = game.arithmetic, 1.0 if slack is None else slack
        self.table = rounds_left_table(game.n_agents, self.slack, False)

    def __call__(self, situation: Situation) -> Array:
        gaps, n = situation.gaps, len(situation.gaps)
        unbroken = gaps.max() <= self.slack + TOLERANCE and situation.level <= max(1, self.slack)
        item = self.table.best_item(n * ((self.slack if unbroken else situation.level) + TOLERANCE - gaps))
        if item is None:
            pressure(self.game, item := np.zeros(n), n * gaps, situation.level)
        return item
