"""Rules that ignore how anyone fares: round-robin and random."""

from typing import Any

import numpy as np

from fairgym.engine.settings import Settings
from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.checks import whole_number
from fairgym.support.compiling import compilable
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule


class RoundRobinChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        if len(tallies):
            return game.favourite(observation, int(tallies[0]) % game.n_agents)
        return (game.last_action_in(observation) + 1) % game.n_agents

    def learn(self, game: Arithmetic, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        tallies[0] += 1


@compilable
def _furthest_behind(game: Arithmetic, turns: Array) -> int:
    """Who has had fewest turns, beside her share of them all, this one included."""
    total, agent, most = 1.0, 0, -np.inf
    for i in range(game.n_agents):
        total += turns[i]
    for i in range(game.n_agents):
        behind = game.claim(i) * total / game.n_agents - turns[i]
        if behind > most + 1e-13 * total:
            agent, most = i, behind
    return agent


class EntitledTurnsChooser(Chooser):
    """The tallies are each agent's turns."""

    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return game.favourite(observation, _furthest_behind(game, tallies))

    def learn(self, game: Arithmetic, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        tallies[action if game.width == game.n_agents else _furthest_behind(game, tallies)] += 1


class RoundRobin(Rule):
    """Agents take turns.

    It counts them where entitlements differ, or where an outcome does not show whose it was.
    """

    rebuilt = (*Rule.rebuilt, "chooser", "reads")

    def __init__(self, name: str, settings: Settings) -> None:
        game = settings.game
        self.chooser = EntitledTurnsChooser if game.unequal else RoundRobinChooser
        self.reads = None if game.unequal else frozenset({"last_action"})
        super().__init__(name, settings, tallies=game.n_agents if game.unequal else 0 if game.items else 1)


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
    """Picks at random.

    Uniform among the actions on offer, whatever `deterministic` says.
    """

    chooser, deterministic = RandomChooser, False

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        super().__init__(name, settings)
        given = isinstance(seed, np.random.Generator)
        self.options = {"seed": seed if given else np.random.default_rng(whole_number("seed", seed, 0))}

    def draws(self, shape: tuple[int, ...]) -> Array:
        return self.options["seed"].random(shape)

    def action_probabilities(self, observation: Any, state: Any = None) -> Array:
        """[actions], or [environments, actions]: the chance that `predict` takes each."""
        batch, single = self.batch_of(observation)
        offers = self.layout.slices.get("on_offer")
        allowed = np.ones((len(batch), self.game.n_actions)) if offers is None else 1.0 * (batch[:, offers] > 0)
        chances = allowed / (allowed @ np.ones((self.game.n_actions, 1)))
        return chances[0] if single else chances
