import math

from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.rewards.base import Reward
from fairgym.state import MAX_DEFICIT, State
from fairgym.theory.potential import Potential


class Deficit(Reward):
    """Minus the largest deficit."""

    name, common, span = "deficit", True, (-math.inf, 0.0)

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        return 0.0 - state.step_outputs[MAX_DEFICIT, env]
