"""Rules that ignore how anyone fares: round-robin and random."""

import numpy as np

from fairgym.engine.settings import Settings
from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.checks import whole_number
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule


class RoundRobinChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        if len(tallies):
            return game.favourite(observation, int(tallies[0]) % game.n_agents)
        return (game.last_action_in(observation) + 1) % game.n_agents

    def learn(self, game: Arithmetic, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        tallies[0] += 1


class RoundRobin(Rule):
    """Agents take turns. An outcome does not show whose turn it was, so there the rule counts rounds."""

    chooser, reads = RoundRobinChooser, frozenset({"last_action"})

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings, tallies=0 if settings.game.items else 1)


class RandomChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        on_offer = 0
        for action in range(game.n_actions):
            on_offer += scratch.forecast.allowed[action]
        skip = int(draw * on_offer)
        for action in range(game.n_actions):
            skip -= scratch.forecast.allowed[action]
            if skip < 0:
                return action
        return 0


class Random(Rule):
    """Uniform among the actions on offer, whatever `deterministic` says."""

    chooser, deterministic = RandomChooser, False

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        super().__init__(name, settings)
        given = isinstance(seed, np.random.Generator)
        self.options = {"seed": seed if given else np.random.default_rng(whole_number("seed", seed, 0))}

    def draws(self, shape: tuple[int, ...]) -> Array:
        return self.options["seed"].random(shape)
