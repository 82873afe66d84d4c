from typing_extensions import override

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents.rules.rule import Rule
from fairgym_agents.rules.voting import VotingChooser, check_outcomes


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
