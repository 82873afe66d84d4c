"""The rise in a measure of the agents' utilities. An episode's rewards sum to that measure at its end."""

import math

from typing_extensions import override

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, row
from fairgym.rewards.base import Reward
from fairgym.state import State, fair_utility
from fairgym.theory.potential import Potential

_WEIGHED = 64  # the least utilities. The weights of all others are lost in rounding.
FIELDS = declare(measure=1, least=lambda game: min(game.n_agents, _WEIGHED) + 1)


class FairWelfare(Reward):
    fields, reads_utilities = FIELDS, True

    @classmethod
    @override
    def check(cls, game: Game, slack: float | None) -> None:
        if game.spec.costs:
            raise ValueError(f"The reward {cls.name} measures goods, and {game.name} has costs. Use deficit-norm.")


@compilable
def _rise(state: State, env: int, measure: float) -> float:
    own = row(state.reward_state, env)
    before, own[FIELDS.measure] = own[FIELDS.measure], measure
    return measure - before


class GeneralizedGini(FairWelfare):
    """The rise in generalised Gini welfare."""

    name = "ggf"

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        least, count, total, weights = row(state.reward_state, env)[FIELDS.least :], 0, 0.0, 0.0
        for i in range(game.n_agents):
            utility, counts = fair_utility(game, state, env, i)
            if counts:  # an insertion sort
                place, count = count, min(count + 1, _WEIGHED)
                while place and least[place - 1] > utility:
                    least[place], place = least[place - 1], place - 1
                least[place] = utility
        for place in range(count - 1, -1, -1):
            total, weights = least[place] + total / 2, 1 + weights / 2
        return _rise(state, env, total / max(weights, 1.0))


class AlphaFair(FairWelfare):
    """The rise in the geometric mean of the utilities.

    That is the α-fair welfare at α = 1. It is 0 until every agent has received something.
    """

    name = "alpha-fair"

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        logs, count = 0.0, 0
        for i in range(game.n_agents):
            utility, counts = fair_utility(game, state, env, i)
            if counts:
                logs, count = logs + (math.log(utility) if utility > 0 else -math.inf), count + 1
        return _rise(state, env, math.exp(logs / count) if count else 0.0)
