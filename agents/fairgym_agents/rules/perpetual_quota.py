"""The variant that Martin Lackner's code calls `per_quota`."""

from typing_extensions import override

from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym_agents.rules.chooser import Scratch
from fairgym_agents.rules.voting import VotingChooser, VotingRule, mark_approvers


class QuotaChooser(VotingChooser):
    """The tallies are each agent's quota less her wins, times n, so that they stay whole numbers."""

    @override
    def open_ballot(self, game: Dynamics, values: Array, scratch: Scratch, tallies: Array) -> None:
        support = scratch.candidates.cost
        for outcome in range(game.n_actions):
            mark_approvers(game, values, outcome, scratch)
            support[outcome] = 0.0
            for i in range(game.n_agents):
                support[outcome] += scratch.right[i]
        for i in range(game.n_agents):
            most = 0.0
            for outcome in range(game.n_actions):
                if 0 < scratch.left[i] <= game.worth(values, outcome, i):
                    most = max(most, support[outcome])
            tallies[i] += most

    @override
    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        score = 0.0
        for i in range(len(approves)):
            score += approves[i] * max(tallies[i], 0.0)
        return -score

    @override
    def ballot_won(self, approves: Array, tallies: Array) -> None:
        for i in range(len(approves)):
            tallies[i] -= len(approves) * approves[i]


class PerpetualQuota(VotingRule):
    """A vote in which each weighs the wins she is owed."""

    chooser, counts_voters = QuotaChooser, True
