from fairgym.games.dynamics import Dynamics
from fairgym.games.fields import declare
from fairgym.jit import compilable, row
from fairgym.rewards.base import Reward
from fairgym.state import MAX_DEFICIT, State
from fairgym.theory.potential import Potential

FIELDS = declare(psi=1)


class PotentialFall(Reward):
    """The fall of the paper's potential."""

    name, fields = "potential", FIELDS

    @staticmethod
    @compilable
    def pay(game: Dynamics, potential: Potential, state: State, env: int, best: float) -> float:
        own = row(state.reward_state, env)
        before = own[FIELDS.psi] or potential.envelope(0.0)  # it is 0 only at the start
        own[FIELDS.psi] = potential.psi(
            row(state.gaps, env), row(state.scale, env), game.unit, state.step_outputs[MAX_DEFICIT, env]
        )
        return before - own[FIELDS.psi]
