from typing import Any

import numpy as np

from fairgym.engine.settings import Settings
from fairgym.games.dynamics import Dynamics
from fairgym.support import Array
from fairgym_agents.policy import generator_of
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule


class RandomChooser(Chooser):
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        on_offer = 0
        for action in range(game.n_actions):
            on_offer += scratch.candidates.allowed[action]
        skip = int(draw * on_offer)
        for action in range(game.n_actions):
            skip -= scratch.candidates.allowed[action]
            if skip < 0:
                return action
        return 0


class Random(Rule):
    """Picks at random.

    Uniform among the actions on offer, whatever `deterministic` says.
    """

    chooser, deterministic = RandomChooser, False

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        super().__init__(name, settings)
        self.options = {"seed": generator_of(seed)}

    def draws(self, shape: tuple[int, ...]) -> Array:
        return self.options["seed"].random(shape)

    def action_probabilities(self, observation: Any, state: Any = None) -> Array:
        """[actions], or [environments, actions]: the chance that `predict` takes each."""
        batch, single = self.batch_of(observation)
        allowed = self.on_offer(batch)
        chances = allowed / (allowed @ np.ones((self.game.n_actions, 1)))
        return chances[0] if single else chances
