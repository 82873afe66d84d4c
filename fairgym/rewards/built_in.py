"""The compiled rewards."""

import math
from typing import Any, ClassVar

from typing_extensions import override

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics, welfare_share
from fairgym.games.layout import NO_FIELDS, declare
from fairgym.jit import compilable, row, square
from fairgym.state import MAX_DEFICIT, TERMINATED, WELFARE, State, fair_utility
from fairgym.support.parts import Part
from fairgym.theory.potential import Potential

UTILITIES = "utilities"  # the name of the vector of what each agent receives


class Reward(Part):
    """A reward has `pay(game, potential, state, env, best)`, which is called after each step.

    By then `state.step_outputs` and `state.step_flags` tell of that step. `best` is the most welfare that was on offer
    in it; a `common` reward does not get that. `fields` declares its row of `state.reward_state`.
    """

    fields: ClassVar[Any] = NO_FIELDS
    span: ClassVar[tuple[float, float]] = -math.inf, math.inf  # the least and the most that it pays
    reads_utilities: ClassVar[bool] = False  # the game must then keep them

    @classmethod
    def check(cls, game: Game, slack: float | None) -> None:
        """Raises ValueError where it has no meaning."""


class Deficit(Reward):
    """Minus the largest deficit."""

    name = "deficit"
    common = True
    span = (-math.inf, 0.0)

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        return 0.0 - state.step_outputs[MAX_DEFICIT, env]


NORM = declare(harm=1)


class DeficitNorm(Reward):
    """The fall of the deficits' 4-norm, smoothed at 0.

    That harm is (Σz⁴ + 1)^¼.
    """

    name = "deficit-norm"
    fields = NORM

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        own = row(state.reward_state, env)
        top = max(1.0, state.step_outputs[MAX_DEFICIT, env])
        total = square(square(1 / top))  # in units of the largest deficit, so that no power overflows
        for q in range(game.size):
            if state.gaps[env, q] > 0 and state.scale[env, q] > 0:
                total += square(square(state.gaps[env, q] / (game.unit * state.scale[env, q]) / top))
        before = own[NORM.harm] or 1.0  # it is 0 only at the start
        own[NORM.harm] = top * math.sqrt(math.sqrt(total))
        return before - own[NORM.harm]


FALL = declare(psi=1)


class PotentialFall(Reward):
    """The fall of the paper's potential."""

    name = "potential"
    fields = FALL

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        own = row(state.reward_state, env)
        before = own[FALL.psi] or potential.envelope(0.0)  # it is 0 only at the start
        own[FALL.psi] = potential.psi(
            row(state.gaps, env), row(state.scale, env), game.unit, state.step_outputs[MAX_DEFICIT, env]
        )
        return before - own[FALL.psi]


class Survival(Reward):
    """1 for each round within the slack."""

    name = "survival"
    common = True
    span = (0.0, 1.0)

    @classmethod
    @override
    def check(cls, game: Game, slack: float | None) -> None:
        if slack is None:
            raise ValueError("The survival reward counts rounds within a slack. Give one, such as slack=2.")

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        return 0.0 if state.step_flags[TERMINATED, env] or state.scalars[env].step else 1.0


class Welfare(Reward):
    """The value delivered."""

    name = "welfare"
    common = True

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        return state.step_outputs[WELFARE, env]


class WelfareShare(Reward):
    """The value delivered, over the best on offer."""

    name = "welfare-share"

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        return welfare_share(state.step_outputs[WELFARE, env], best)


class WelfareRegret(Reward):
    """Minus the value forgone, in large items.

    It lies from −1 to 0. Its unit seldom changes, so it weighs rounds as welfare does.
    """

    name = "welfare-regret"

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        welfare = state.step_outputs[WELFARE, env]
        unit = max(math.fabs(welfare), math.fabs(best))
        for q in range(game.size):
            unit = max(unit, state.scale[env, q])
        return 0.0 - ((best - welfare) / unit if unit else 0.0)


# The rise in a measure of the agents' utilities. An episode's rewards sum to that measure at its end.


_WEIGHED = 64  # the least utilities. The weights of all others are lost in rounding.
MEASURE = declare(measure=1, least=lambda game: min(game.n_agents, _WEIGHED) + 1)


class FairWelfare(Reward):
    fields = MEASURE
    reads_utilities = True

    @classmethod
    @override
    def check(cls, game: Game, slack: float | None) -> None:
        if game.spec.costs:
            raise ValueError(f"The reward {cls.name} measures goods, and {game.name} has costs. Use deficit-norm.")


@compilable
def _rise(state: State, env: int, measure: float) -> float:
    own = row(state.reward_state, env)
    before = own[MEASURE.measure]
    own[MEASURE.measure] = measure
    return measure - before


class GeneralizedGini(FairWelfare):
    """The rise in generalised Gini welfare."""

    name = "ggf"

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        least = row(state.reward_state, env)[MEASURE.least :]
        count = 0
        total = 0.0
        weights = 0.0
        for i in range(game.n_agents):
            utility, counts = fair_utility(game, state, env, i)
            if counts:  # an insertion sort
                place = count
                count = min(count + 1, _WEIGHED)
                while place and least[place - 1] > utility:
                    least[place] = least[place - 1]
                    place = place - 1
                least[place] = utility
        for place in range(count - 1, -1, -1):
            total = least[place] + total / 2
            weights = 1 + weights / 2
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
                logs = logs + (math.log(utility) if utility > 0 else -math.inf)
                count = count + 1
        return _rise(state, env, math.exp(logs / count) if count else 0.0)
