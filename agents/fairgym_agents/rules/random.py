import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym_agents.rules.chooser import Scratch
from fairgym_agents.rules.sampling import SamplingChooser, SamplingRule


class RandomChooser(SamplingChooser):
    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        for action in range(game.n_actions):
            odds[action] = scratch.candidates.allowed[action]


class Random(SamplingRule):
    """Stochastic; picks uniformly at random.

    Uniform among the actions on offer.
    """

    chooser = RandomChooser

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        super().__init__(name, settings, seed)
