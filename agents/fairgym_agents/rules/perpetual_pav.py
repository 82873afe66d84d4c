from typing_extensions import override

from fairgym.support import Array
from fairgym_agents.rules.voting import VotingChooser, VotingRule


class PavChooser(VotingChooser):
    """The tallies are wins."""

    @override
    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        score = 0.0
        for i in range(len(approves)):
            score += approves[i] / (1 + tallies[i])
        return -score

    @override
    def ballot_won(self, approves: Array, tallies: Array) -> None:
        for i in range(len(approves)):
            tallies[i] += approves[i]


class PerpetualPav(VotingRule):
    """A vote in which past winners weigh less."""

    chooser = PavChooser
    catches_up = True
