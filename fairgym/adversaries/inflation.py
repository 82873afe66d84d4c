from fairgym.adversaries.base import ITEM, Compiled, Conditions
from fairgym.games.dynamics import Dynamics
from fairgym.games.spec import LARGEST_GENERATED
from fairgym.jit import compilable
from fairgym.state import State
from fairgym.support import Array
from fairgym.support.checks import Misfit


class Inflation(Compiled):
    """One agent's values grow by a tenth each round."""

    name, adaptive, shuffles = "inflation", False, True

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        if not conditions.game.unbounded:
            raise Misfit(
                f"The inflation adversary needs values of any size, which {conditions.game.name} does not take. "
                "Use an unbounded game, such as Proportional, or another adversary."
            )

    @staticmethod
    @compilable
    def draw(game: Dynamics, state: State, env: int, values: Array) -> bool:
        inflated = min(1.1 ** min(float(state.scalars[env].rounds_played), 1000.0), LARGEST_GENERATED)
        for i in range(game.n_agents):
            values[i] = 1.0 if state.agent_order[env, i] else inflated
        return ITEM
