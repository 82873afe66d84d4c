"""The perpetual voting rules of Martin Lackner and co-authors.

An agent approves her top outcomes, if their value is positive.
"""

import math

from fairgym.engine.settings import Settings
from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.support.compiling import compilable, record
from fairgym.theory.forecast import ABSOLUTE_ROUNDING, cheapest
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule, check_equal


@compilable
def _note_tops(game: Arithmetic, values: Array, scratch: Scratch) -> None:
    for i in range(game.n_agents):
        scratch.left[i] = game.best_worth(values, i)


@compilable
def _mark_approvers(game: Arithmetic, values: Array, outcome: int, scratch: Scratch) -> None:
    """Set `scratch.right` to 1 for each agent who approves. Needs `_note_tops` first."""
    for i in range(game.n_agents):
        scratch.right[i] = 0 < scratch.left[i] <= game.worth(values, outcome, i)


class VotingChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        values = observation[game.values_at() :]
        _note_tops(game, values, scratch)
        for outcome in range(game.n_actions):
            _mark_approvers(game, values, outcome, scratch)
            cost = self.ballot_cost(scratch.right[: game.n_agents], tallies)
            scratch.forecast.cost[outcome] = cost
            scratch.forecast.error[outcome] = ABSOLUTE_ROUNDING * abs(cost) if cost < math.inf else 0.0
        return cheapest(game, observation, scratch.forecast, False)

    def learn(self, game: Arithmetic, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        _note_tops(game, values, scratch)
        _mark_approvers(game, values, action, scratch)
        self.ballot_won(scratch.right[: game.n_agents], tallies)

    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        """The outcome for which this is least wins."""
        raise NotImplementedError

    def ballot_won(self, approves: Array, tallies: Array) -> None:
        raise NotImplementedError


record(VotingChooser)


class PavChooser(VotingChooser):
    """The tallies are wins."""

    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        score = 0.0
        for i in range(len(approves)):
            score += approves[i] / (1 + tallies[i])
        return -score

    def ballot_won(self, approves: Array, tallies: Array) -> None:
        for i in range(len(approves)):
            tallies[i] += approves[i]


class ConsensusChooser(VotingChooser):
    """The tallies are the weights less 1, so that they start at 0."""

    def ballot_cost(self, approves: Array, tallies: Array) -> float:
        score = 0.0
        for i in range(len(approves)):
            approves[i] *= 1 + tallies[i] > 1e-9
            score += approves[i] * (1 + tallies[i])
        return -score

    def ballot_won(self, approves: Array, tallies: Array) -> None:
        self.ballot_cost(approves, tallies)  # leaves the approvers of positive weight
        payers = 0.0
        for i in range(len(approves)):
            payers += approves[i]
        for i in range(len(approves)):
            tallies[i] += 1 - (len(approves) / payers if approves[i] else 0.0)


class PhragmenChooser(VotingChooser):
    """The tallies are loads."""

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

    def ballot_won(self, approves: Array, tallies: Array) -> None:
        load = self.ballot_cost(approves, tallies)
        for i in range(len(approves)):
            if approves[i]:
                tallies[i] = load


class VotingRule(Rule):
    def __init__(self, name: str, settings: Settings) -> None:
        if len(settings.game.round_shape) != 2:
            raise Misfit(f"{name} votes on outcomes, which {settings.game.name} lacks. Use PublicDecision.")
        check_equal(name, settings)
        super().__init__(name, settings, tallies=settings.game.n_agents)


class PerpetualPav(VotingRule):
    """A vote in which past winners weigh less."""

    chooser = PavChooser


class PerpetualConsensus(VotingRule):
    """A vote in which weight builds up, and winners spend it."""

    chooser = ConsensusChooser


class PerpetualPhragmen(VotingRule):
    """A vote that spreads the load of winning evenly."""

    chooser = PhragmenChooser
