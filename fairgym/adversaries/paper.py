"""The paper's adversaries that adapt: that of the lower bound, the solver's, and the bisection."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.adversaries.adaptive import press
from fairgym.adversaries.base import ITEM, Compiled, Conditions, Scripted, Situation
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, each, row
from fairgym.solver.rounds_left import check_bounded_game, rounds_left_table
from fairgym.state import State
from fairgym.support import Array
from fairgym.support.checks import Misfit, whole_number
from fairgym.theory.candidates import TOLERANCE


class LowerBound(Compiled):
    """The paper's, which breaks every rule in the end.

    x_i = Z_i/(Z_i + c), where Z_i = 2c − d_i for the proportional gaps d and the level c.
    """

    name = "lower-bound"
    common = True
    random = False

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        n = game.n_agents
        gaps = row(state.proportional_gaps, env)
        level = state.scalars[env].level
        for i in each(n):
            room = 2 * n * level - gaps[i]
            values[i] = room / (room + n * level)
        return ITEM


class OptimalAdversary(Scripted):
    """The solver's, for small games.

    It aims at the slack, and then at the rising level. Beyond its table it plays as pressure does.
    """

    name = "optimal"

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        game, memory, _, slack = conditions
        check_bounded_game("The optimal adversary", game, memory)
        self.game = game.dynamics
        self.slack = 1.0 if slack is None else slack
        self.table = rounds_left_table(game.n_agents, self.slack, False)

    @override
    def __call__(self, situation: Situation) -> Array:
        gaps = situation.gaps
        n = len(situation.gaps)
        unbroken = gaps.max() <= self.slack + TOLERANCE and situation.level <= max(1, self.slack)
        item = self.table.best_item(n * ((self.slack if unbroken else situation.level) + TOLERANCE - gaps))
        if item is None:
            press(self.game, item := np.zeros(n), n * gaps, situation.level)
        return item


# The adversary that forces classical EFc with c ≥ ⌈T/n⌉.
# Its values are powers (T + 1)^(−e), which soon leave floating point, so it works on the exponents e.


ENVIRONMENT_HORIZON = 5  # at 6 the smallest value, 7^(−63), is 0 in a float32 observation
EXACT_HORIZON = 20  # a value then has over a million digits


def bisection_exponents(n_agents: int, horizon: int, recipients: Sequence[int]) -> list[list[int]]:
    """[rounds, agents]: the exponents e of the items so far, and of the next if any. A value is (T + 1)^(−e).

    Args:
        n_agents: At least 2.
        horizon: The number of rounds T that the adversary plans for.
        recipients: [rounds so far], who got each item.
    """
    n_agents = whole_number("n_agents", n_agents, 2)
    horizon = whole_number("horizon", horizon, 1)
    whole_number("The number of recipients", len(recipients), 0, horizon)
    rounds = [[2 ** (horizon - 1)] * n_agents]
    for t, recipient in enumerate(recipients[: horizon - 1]):
        whole_number("A recipient", recipient, 0, n_agents - 1)
        step = 2 ** (horizon - 2 - t)
        rounds.append([e - step if i == recipient else e + step for i, e in enumerate(rounds[-1])])
    return rounds


def bisection_values(n_agents: int, horizon: int, recipients: Sequence[int]) -> list[list[Fraction]]:
    """[rounds, agents]: the items of the adversary `bisection` as exact values, ready for an audit.

    Args:
        n_agents: At least 2.
        horizon: The number of rounds T that the adversary plans for, at most 20.
        recipients: [rounds so far], who got each item.
    """
    whole_number("The horizon of exact bisection values", horizon, 1, EXACT_HORIZON)
    exponents = bisection_exponents(n_agents, horizon, recipients)
    return [[Fraction(1, (horizon + 1) ** e) for e in row] for row in exponents]


class Bisection(Scripted):
    """Forces classical envy to grow; at most 5 rounds."""

    name = "bisection"

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        game = conditions.game
        horizon = conditions.horizon
        if len(game.spec.value_set) or game.n_actions != game.n_agents:
            raise Misfit(
                "The bisection adversary needs free values and one action for each agent. "
                "Use EnvyFree, and audit the result with fairgym.audit.classical_ef."
            )
        if horizon > ENVIRONMENT_HORIZON:
            raise ValueError(
                f"The values of the bisection adversary vanish in floating point at horizon {horizon}. Use a "
                f"horizon of at most {ENVIRONMENT_HORIZON}, or fairgym.audit.bisection_values for exact ones."
            )
        self.horizon = int(horizon)
        self.recipients: list[int] = []

    @override
    def __call__(self, situation: Situation) -> Array:
        n = len(situation.gaps)
        if situation.round >= self.horizon:
            return np.zeros(n)
        last = situation.last_action
        self.recipients = [] if last is None else [*self.recipients[: situation.round - 1], last]
        exponents = bisection_exponents(n, self.horizon, self.recipients)[-1]
        return (self.horizon + 1.0) ** -np.array(exponents)

    @override
    def snapshot(self) -> Any:
        return self.recipients

    @override
    def restore(self, snapshot: Any) -> None:
        self.recipients = list(snapshot)
