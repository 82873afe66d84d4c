"""Rules that ignore how anyone fares: round-robin and random."""

import numpy as np

from fairgym.checks import whole_number
from fairgym.games.base import Arithmetic
from fairgym.jit import Array
from fairgym.settings import Settings
from fairgym_agents.rules.base import Chooser, Desk, Rule, action_taken


class RoundRobinChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, desk: Desk, tallies: Array, luck: float) -> int:
        if len(tallies):
            return game.favourite(observation, int(tallies[0]) % game.n_agents)
        return (action_taken(self, game, observation) + 1) % game.n_agents

    def learn(self, game: Arithmetic, values: Array, action: int, desk: Desk, tallies: Array) -> None:
        tallies[0] += 1


class RoundRobin(Rule):
    """Agents take turns. An outcome does not show whose turn it was, so there the rule counts rounds."""

    chooser, reads = RoundRobinChooser, frozenset({"last_action"})

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings, tallies=0 if settings.game.items else 1)


class RandomChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, desk: Desk, tallies: Array, luck: float) -> int:
        on_offer = 0
        for action in range(game.n_actions):
            on_offer += desk.outlook.allowed[action]
        skip = int(luck * on_offer)
        for action in range(game.n_actions):
            skip -= desk.outlook.allowed[action]
            if skip < 0:
                return action
        return 0


class Random(Rule):
    """Uniform among the actions on offer, whatever `deterministic` says."""

    chooser, deterministic = RandomChooser, False

    def __init__(self, name: str, settings: Settings, seed: int = 0) -> None:
        super().__init__(name, settings)
        self._generator = np.random.default_rng(whole_number("seed", seed, 0))

    def luck(self, shape: tuple[int, ...]) -> Array:
        return self._generator.random(shape)
