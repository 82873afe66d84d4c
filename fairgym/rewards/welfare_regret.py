import math

from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.rewards.base import Reward
from fairgym.state import WELFARE, State
from fairgym.theory.potential import Potential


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
