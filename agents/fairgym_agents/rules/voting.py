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
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule, check_all_present, check_equal


@compilable
def note_tops(game: Dynamics, values: Array, scratch: Scratch) -> None:
    for i in range(game.n_agents):
        scratch.left[i] = game.best_worth(values, i)


@compilable
def mark_approvers(game: Dynamics, values: Array, outcome: int, scratch: Scratch) -> None:
    """Set `scratch.right` to the weight of each agent who approves, which is 1 among equals. Needs `note_tops`."""
    for i in range(game.n_agents):
        scratch.right[i] = game.claim(i) * (0 < scratch.left[i] <= game.worth(values, outcome, i))


class VotingChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        values = observation[game.at.values :]
        note_tops(game, values, scratch)
        self.open_ballot(game, values, scratch, tallies)
        for outcome in range(game.n_actions):
            mark_approvers(game, values, outcome, scratch)
            cost = self.ballot_cost(scratch.right[: game.n_agents], tallies)
            scratch.candidates.cost[outcome] = cost
            scratch.candidates.error[outcome] = ABSOLUTE_ROUNDING * abs(cost) if cost < math.inf else 0.0
        return cheapest(game, observation, scratch.candidates, False)

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        note_tops(game, values, scratch)
        mark_approvers(game, values, action, scratch)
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
        super().__init__(name, settings, tallies=settings.game.n_agents)
