from typing_extensions import override

from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym.theory import cheapest
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule


class UtilitarianChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return cheapest(game, observation, scratch.candidates, True)  # all costs are 0, so welfare decides


class Utilitarian(Rule):
    """The most value now, or the least cost."""

    chooser, reads = UtilitarianChooser, GAME_BLOCKS
