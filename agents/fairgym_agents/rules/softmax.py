"""A randomised form of `priced`. It goes beyond the paper, and no bound is proved for it."""

import math

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym.support.checks import real_number
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Scratch
from fairgym_agents.rules.priced import score_actions
from fairgym_agents.rules.sampling import SamplingChooser, SamplingRule


class SoftmaxChooser(SamplingChooser):
    """`parameter` is the price."""

    temperature: float

    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        candidates, least = scratch.candidates, math.inf
        score_actions(game, observation, candidates, self.parameter, self.n_values)
        for action in range(game.n_actions):
            if candidates.allowed[action]:
                least = min(least, candidates.cost[action])
        for action in range(game.n_actions):
            lead = least - candidates.cost[action]
            odds[action] = math.exp(lead / self.temperature) if candidates.allowed[action] else 0.0


class Softmax(SamplingRule):
    """Stochastic; priced, with chances in place of a choice.

    The chances are in proportion to exp(−score/`temperature`), where the score is that of `priced`.
    """

    chooser, reads = SoftmaxChooser, GAME_BLOCKS

    def __init__(
        self,
        name: str,
        settings: Settings,
        temperature: float = 0.15,
        price: float = 1.0,
        seed: int | np.random.Generator = 0,
    ) -> None:
        super().__init__(name, settings, seed, parameter=real_number("price", price, 0, 1e15))
        self.compiled = self.compiled._replace(temperature=real_number("temperature", temperature, 1e-12, 1e15))
        self.options |= {"temperature": temperature, "price": price}
