"""What the perpetual voting rules of Martin Lackner and co-authors share.

An agent approves her top outcomes, if their value is positive.
"""

import math

from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable, record
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory import ABSOLUTE_ROUNDING, cheapest
from fairgym_agents.rules.base import (
    Chooser,
    Rule,
    Scratch,
    add_shares,
    check_all_present,
    check_equal,
    share_sum,
    tallies_with_shares,
)


@compilable
def note_tops(game: Dynamics, values: Array, scratch: Scratch) -> None:
    for i in range(game.n_agents):
        scratch.left[i] = game.best_worth(values, i)


@compilable
def mark_approvers(game: Dynamics, values: Array, outcome: int, scratch: Scratch) -> None:
    """Set `scratch.right` to the weight of each agent who approves, which is 1 among equals. Needs `note_tops`."""
    for i in range(game.n_agents):
        scratch.right[i] = game.claim(i) * (0 < scratch.left[i] <= game.worth(values, outcome, i))


@compilable
def _weigh_by_presence(game: Dynamics, tallies: Array, approves: Array) -> None:
    """Multiply each weight by her sum of shares, over the largest such sum."""
    if game.at.present >= 0 and len(tallies):
        most = 0.0
        for i in range(game.n_agents):
            most = max(most, share_sum(game, tallies, i))
        for i in range(game.n_agents):
            approves[i] *= share_sum(game, tallies, i) / most if most else 0.0


class VotingChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        values = observation[game.at.values :]
        note_tops(game, values, scratch)
        if len(tallies):
            add_shares(game, observation, tallies, 1.0)
        self.open_ballot(game, values, scratch, tallies)
        for outcome in range(game.n_actions):
            mark_approvers(game, values, outcome, scratch)
            _weigh_by_presence(game, tallies, scratch.right)
            cost = self.ballot_cost(scratch.right[: game.n_agents], tallies)
            scratch.candidates.cost[outcome] = cost
            scratch.candidates.error[outcome] = ABSOLUTE_ROUNDING * abs(cost) if cost < math.inf else 0.0
        return cheapest(game, observation, scratch.candidates, False)

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        note_tops(game, values, scratch)
        mark_approvers(game, values, action, scratch)
        _weigh_by_presence(game, tallies, scratch.right)
        self.ballot_won(scratch.right[: game.n_agents], tallies)

    def open_ballot(self, game: Dynamics, values: Array, scratch: Scratch, tallies: Array) -> None:
        """Change the tallies before the vote."""

    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        """The outcome for which this is least wins."""
        raise NotImplementedError

    def ballot_won(self, approves: Array, tallies: Array) -> None:
        """Change them after it."""


record(VotingChooser)


def check_outcomes(name: str, settings: Settings) -> None:
    if not settings.game.is_public:
        raise Misfit(f"{name} votes on outcomes, which {settings.game.name} lacks. Use PublicDecision.")


class VotingRule(Rule):
    """Keeps one number for each agent. With `counts_voters`, its formula has n in it, and so takes no absences."""

    counts_voters = False

    def __init__(self, name: str, settings: Settings) -> None:
        check_outcomes(name, settings)
        check_equal(name, settings)
        if self.counts_voters:
            check_all_present(name, settings)
        super().__init__(name, settings, tallies_with_shares(settings))


class ApprovalChooser(VotingChooser):
    @override
    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        score = 0.0
        for weight in approves:
            score += weight
        return -score


class Approval(Rule):
    """A plain vote, with no memory.

    The outcome with most approvers, each of whom counts by her entitlement.
    """

    chooser = ApprovalChooser

    def __init__(self, name: str, settings: Settings) -> None:
        check_outcomes(name, settings)
        super().__init__(name, settings)


class PavChooser(VotingChooser):
    """The tallies are wins."""

    @override
    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        score = 0.0
        for i in range(len(approves)):
            score += approves[i] / (approves[i] + tallies[i]) if approves[i] else 0.0
        return -score

    @override
    def ballot_won(self, approves: Array, tallies: Array) -> None:
        for i in range(len(approves)):
            tallies[i] += approves[i] > 0


class PerpetualPav(VotingRule):
    """A vote in which past winners weigh less."""

    chooser = PavChooser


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

    chooser = ConsensusChooser
    counts_voters = True


class PhragmenChooser(VotingChooser):
    """The tallies are loads."""

    @override
    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        while True:
            total, count, dropped = 1.0, 0.0, False
            for i in range(len(approves)):
                total = total + (approves[i] > 0) * tallies[i]
                count = count + approves[i]
            load = total / count if count else math.inf
            for i in range(len(approves)):
                if approves[i] and tallies[i] > load * approves[i]:
                    approves[i], dropped = 0.0, True
            if not dropped:
                return load

    @override
    def ballot_won(self, approves: Array, tallies: Array) -> None:
        load = self.ballot_cost(approves, tallies)
        for i in range(len(approves)):
            if approves[i]:
                tallies[i] = load * approves[i]


class PerpetualPhragmen(VotingRule):
    """A vote that spreads the load of winning evenly."""

    chooser = PhragmenChooser


# The variant that Martin Lackner's code calls `per_quota`.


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

    chooser = QuotaChooser
    counts_voters = True
