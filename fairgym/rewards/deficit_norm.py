import math

from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, row, square
from fairgym.rewards.base import Reward
from fairgym.state import MAX_DEFICIT, State
from fairgym.theory.potential import Potential

FIELDS = declare(harm=1)


class DeficitNorm(Reward):
    """The fall of the deficits' 4-norm, smoothed at 0.

    That harm is (Σz⁴ + 1)^¼.
    """

    name, fields = "deficit-norm", FIELDS

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        own, top = row(state.reward_state, env), max(1.0, state.step_outputs[MAX_DEFICIT, env])
        total = square(square(1 / top))  # in units of the largest deficit, so that no power overflows
        for q in range(game.size):
            if state.gaps[env, q] > 0 and state.scale[env, q] > 0:
                total += square(square(state.gaps[env, q] / (game.unit * state.scale[env, q]) / top))
        before = own[FIELDS.harm] or 1.0  # it is 0 only at the start
        own[FIELDS.harm] = top * math.sqrt(math.sqrt(total))
        return before - own[FIELDS.harm]
