"""How a step is paid, compiled."""

from typing import NamedTuple

import numpy as np
from typing_extensions import override

from fairgym.games.dynamics import Dynamics, GameState
from fairgym.jit import compilable, record, row
from fairgym.rewards import pay_any, pay_common
from fairgym.rewards.objectives import Objectives
from fairgym.state import REWARD, State
from fairgym.support import Array
from fairgym.theory.potential import Potential


@compilable
def _swap(own: Array, start: int, width: int) -> None:
    """Exchange a slot with the first, which is where a reward looks for its fields."""
    for k in range(width if start else 0):
        own[k], own[start + k] = own[start + k], own[k]


class Payer(NamedTuple):
    """`objectives` has the key of each entry of the reward. The entries of a vector end the reward's own row."""

    objectives: Array
    weights: Array
    is_vector: bool
    slot_starts: Array
    slot_width: int

    def before_step(self, game: Dynamics, state: State, env: int, s: GameState, action: int) -> float:
        """Pay the agents' utilities, which the step may take off show. Returns the most welfare that is on offer."""
        vector, count = row(state.reward_state, env), len(self.objectives)
        for k in range(count):
            if self.objectives[k] < 0:
                vector[len(vector) - count + k] = game.worth(s.values, action, -1 - self.objectives[k])
        return game.best_welfare(s, action)

    def after_step(self, game: Dynamics, potential: Potential, state: State, env: int, best: float) -> None:
        vector, count = row(state.reward_state, env), len(self.objectives)
        for k in range(count):
            if self.objectives[k] >= 0:
                _swap(vector, self.slot_starts[k], self.slot_width)
                amount = pay_any(self.objectives[k], game, potential, state, env, best)
                _swap(vector, self.slot_starts[k], self.slot_width)
                if self.is_vector:
                    vector[len(vector) - count + k] = amount
                else:
                    state.step_outputs[REWARD, env] += self.weights[k] * amount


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
    weights = np.array([entry.weight for entry in reward.entries])
    kind = CommonPayer if specialize and reward.common else Payer
    return kind(keys, weights, reward.is_vector, reward.slot_starts, reward.slot_width)
