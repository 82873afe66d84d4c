from typing_extensions import override

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.rewards.base import Reward
from fairgym.state import TERMINATED, State
from fairgym.theory.potential import Potential


class Survival(Reward):
    """1 for each round within the slack."""

    name, common, span = "survival", True, (0.0, 1.0)

    @classmethod
    @override
    def check(cls, game: Game, slack: float | None) -> None:
        if slack is None:
            raise ValueError("The survival reward counts rounds within a slack. Give one, such as slack=2.")

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        return 0.0 if state.step_flags[TERMINATED, env] or state.scalars[env].step else 1.0
