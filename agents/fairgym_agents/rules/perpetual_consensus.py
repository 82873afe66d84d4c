from typing_extensions import override

from fairgym.support import Array
from fairgym_agents.rules.voting import VotingChooser, VotingRule


class ConsensusChooser(VotingChooser):
    """The tallies are the weights less 1, so that they start at 0."""

    @override
    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        score = 0.0
        for i in range(len(approves)):
            approves[i] *= 1 + tallies[i] > 1e-9
            score += approves[i] * (1 + tallies[i])
        return -score

    @override
    def ballot_won(self, approves: Array, tallies: Array) -> None:
        self.ballot_cost(approves, tallies)  # leaves the approvers of positive weight
        payers = 0.0
        for i in range(len(approves)):
            payers += approves[i]
        for i in range(len(approves)):
            tallies[i] += 1 - (len(approves) / payers if approves[i] else 0.0)


class PerpetualConsensus(VotingRule):
    """A vote in which weight builds up, and winners spend it."""

    chooser, counts_voters = ConsensusChooser, True
