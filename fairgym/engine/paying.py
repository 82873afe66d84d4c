"""How a step is paid, compiled."""

from typing import NamedTuple

import numpy as np
from typing_extensions import override

from fairgym.games.dynamics import Dynamics, GameState, best_welfare
from fairgym.jit import record, row
from fairgym.rewards import pay_any, pay_common
from fairgym.rewards.objectives import Objectives
from fairgym.state import REWARD, State
from fairgym.support import Array
from fairgym.theory.potential import Potential


class Payer(NamedTuple):
    """`objectives` has the key of each entry of the reward. The entries of a vector end the reward's own row."""

    objectives: Array
    is_vector: bool

    def before_step(self, game: Dynamics, state: State, env: int, s: GameState, action: int) -> float:
        """Pay the agents' utilities, which the step may take off show. Returns the most welfare that is on offer."""
        vector, count = row(state.reward_state, env), len(self.objectives)
        for k in range(count):
            if self.objectives[k] < 0:
                vector[len(vector) - count + k] = game.worth(s.values, action, -1 - self.objectives[k])
        return best_welfare(game, s, action)

    def after_step(self, game: Dynamics, potential: Potential, state: State, env: int, best: float) -> None:
        vector, count = row(state.reward_state, env), len(self.objectives)
        for k in range(count):
            if self.objectives[k] >= 0:
                amount = pay_any(self.objectives[k], game, potential, state, env, best)
                if self.is_vector:
                    vector[len(vector) - count + k] = amount
                else:
                    state.step_outputs[REWARD, env] = amount


record(Payer)


class CommonPayer(Payer):
    """For one `common` reward. It does not work out the most welfare."""

    @override
    def before_step(self, game: Dynamics, state: State, env: int, s: GameState, action: int) -> float:
        return 0.0

    @override
    def after_step(self, game: Dynamics, potential: Potential, state: State, env: int, best: float) -> None:
        state.step_outputs[REWARD, env] = pay_common(self.objectives[0], game, potential, state, env, best)


def compiled_reward(reward: Objectives, specialize: bool) -> Payer:
    keys = np.array([entry.key() for entry in reward.entries], np.int64)
    return (CommonPayer if specialize and reward.common else Payer)(keys, reward.is_vector)
