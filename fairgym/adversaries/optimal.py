"""The adversary that follows the solver."""

import numpy as np

from fairgym.adversaries.formulas import pressure
from fairgym.adversaries.situation import Situation
from fairgym.games.base import Game
from fairgym.jit import Array
from fairgym.loop import TOLERANCE
from fairgym.memory import Memory
from fairgym.solver.table import check_bounded_game, table


class OptimalAdversary:
    """Aims at the slack, and then at the rising level. Beyond its table it plays as pressure does."""

    def __init__(self, game: Game, memory: Memory, slack: float | None) -> None:
        check_bounded_game("The optimal adversary", game, memory)
        self.slack = 1.0 if slack is None else slack
        self.table = table(game.n_agents, self.slack, False)

    def __call__(self, situation: Situation) -> Array:
        gaps, n = situation.gaps, len(situation.gaps)
        unbroken = gaps.max() <= self.slack + TOLERANCE and situation.level <= max(1, self.slack)
        item = self.table.best_item(n * ((self.slack if unbroken else situation.level) + TOLERANCE - gaps))
        if item is None:
            pressure(item := np.zeros(n), n * gaps, situation.level, n)
        return item
