import math

from typing_extensions import override

from fairgym.support import Array
from fairgym_agents.rules.voting import VotingChooser, VotingRule


class PhragmenChooser(VotingChooser):
    """The tallies are loads."""

    @override
    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        while True:
            total, count, dropped = 1.0, 0.0, False
            for i in range(len(approves)):
                total, count = total + approves[i] * tallies[i], count + approves[i]
            load = total / count if count else math.inf
            for i in range(len(approves)):
                if approves[i] and tallies[i] > load:
                    approves[i], dropped = 0.0, True
            if not dropped:
                return load

    @override
    def ballot_won(self, approves: Array, tallies: Array) -> None:
        load = self.ballot_cost(approves, tallies)
        for i in range(len(approves)):
            if approves[i]:
                tallies[i] = load


class PerpetualPhragmen(VotingRule):
    """A vote that spreads the load of winning evenly."""

    chooser = PhragmenChooser
    catches_up = True
