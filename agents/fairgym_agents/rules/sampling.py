"""What the stochastic rules share."""

import functools
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import Kernel, record
from fairgym.support import Array
from fairgym_agents.policy import generator_of
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule


class SamplingChooser(Chooser):
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        """Fill `odds` [actions] with numbers in proportion to the chances. An action that is not allowed gets 0."""
        raise NotImplementedError

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        odds, total, passed, choice = scratch.candidates.cost, 0.0, 0.0, 0
        odds[game.n_actions - 1] = 0.0  # it may be nobody's, for which some rules set none
        self.set_odds(game, observation, scratch, tallies, odds)
        for action in range(game.n_actions):
            total += odds[action]
        for action in range(game.n_actions):
            if odds[action] > 0 and passed <= draw * total:
                choice = action
            passed += odds[action]
        return choice


record(SamplingChooser)


def tell_odds(
    rule: SamplingChooser, game: Dynamics, scratch: Scratch, observations: Array, states: Array, odds: Array
) -> None:
    for env in range(len(odds)):
        rule.begin_step(game, observations[env], scratch, states[env])
        if rule.has_no_agent(game, scratch.candidates.allowed):
            odds[env, game.nobody] = 1.0
        else:
            rule.set_odds(game, observations[env], scratch, states[env][1 + rule.n_values :], odds[env])


class SamplingRule(Rule):
    """Draws its action, whatever `deterministic` says. A subclass has the option `seed`."""

    deterministic = False
    rebuilt = (*Rule.rebuilt, "_tell")

    def __init__(self, name: str, settings: Settings, seed: Any, tallies: int = 0, parameter: float = 0.0) -> None:
        super().__init__(name, settings, tallies, parameter)
        self.options = {"seed": generator_of(seed)}

    @functools.cached_property
    def _tell(self) -> Kernel:
        return self._kernel(tell_odds)

    @property
    @override
    def generator(self) -> np.random.Generator:
        return self.options["seed"]

    @override
    def seeded(self, seed: int | np.random.Generator) -> "SamplingRule":
        return self.remade(self.settings, seed=seed)

    @override
    def draws(self, shape: tuple[int, ...]) -> Array:
        return self.generator.random(shape)

    def action_probabilities(self, observation: Any, state: Any = None) -> Array:
        """[actions], or [environments, actions]: the chance that `predict` takes each."""
        batch, single = self.batch_of(observation)
        odds = np.zeros((len(batch), self.game.n_actions))
        self._tell.run(batch, self._fresh_copy(batch, state, None), odds)
        chances = odds / (odds @ np.ones((self.game.n_actions, 1)))
        return chances[0] if single else chances
