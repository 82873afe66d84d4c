from typing_extensions import override

from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym.theory import cheapest
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.assigning import assigns, first_of_best_assignment
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule


class UtilitarianChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return cheapest(game, observation, scratch.candidates, True)  # all costs are 0, so welfare decides


class Utilitarian(Rule):
    """The most value now, or the least cost."""

    chooser, reads = UtilitarianChooser, GAME_BLOCKS

    @override
    def choose(self, observations: Array, state: Array) -> Array:
        if assigns(self.game):
            return first_of_best_assignment(self.layout.split(observations), 1.0, self.on_offer(observations))
        return super().choose(observations, state)
