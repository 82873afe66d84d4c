from fairgym.games.dynamics import Dynamics, welfare_share
from fairgym.jit import compilable
from fairgym.rewards.base import Reward
from fairgym.state import WELFARE, State
from fairgym.theory.potential import Potential


class WelfareShare(Reward):
    """The value delivered, over the best on offer."""

    name = "welfare-share"

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        return welfare_share(state.step_outputs[WELFARE, env], best)
