from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.rewards.base import Reward
from fairgym.state import WELFARE, State
from fairgym.theory.potential import Potential


class Welfare(Reward):
    """The value delivered."""

    name, common = "welfare", True

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        return state.step_outputs[WELFARE, env]
