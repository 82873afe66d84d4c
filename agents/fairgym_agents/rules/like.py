"""The Like and Balanced Like mechanisms of Aleksandrov, Aziz, Gaspers and Walsh (arXiv:1502.07571).

Their forms for unequal entitlements are fairgym's own.
"""

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Scratch
from fairgym_agents.rules.sampling import SamplingChooser, SamplingRule


@compilable
def _keep_bidders(game: Dynamics, observation: Array, allowed: Array) -> None:
    """Narrow `allowed` to the agents who value the item, if any of them does."""
    anyone = False
    for i in range(game.n_agents):
        anyone |= allowed[i] and observation[game.at.values + i] > 0
    for i in range(game.n_agents if anyone else 0):
        allowed[i] &= observation[game.at.values + i] > 0


class LikeChooser(SamplingChooser):
    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        _keep_bidders(game, observation, scratch.candidates.allowed)
        for i in range(game.n_agents):
            odds[i] = game.claim(i) * scratch.candidates.allowed[i]


class BalancedLikeChooser(SamplingChooser):
    """The tallies are how many items each agent holds."""

    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        allowed, fewest = scratch.candidates.allowed, np.inf
        _keep_bidders(game, observation, allowed)
        for i in range(game.n_agents):
            if allowed[i]:
                fewest = min(fewest, tallies[i] / game.claim(i))
        for i in range(game.n_agents):
            odds[i] = allowed[i] and tallies[i] / game.claim(i) <= fewest * (1 + 1e-14)

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        if action != game.nobody:
            tallies[action] += 1


def _check_goods(name: str, settings: Settings) -> None:
    if not settings.game.spec.items or settings.game.spec.costs:
        raise Misfit(f"{name} gives away wanted items, which {settings.game.name} lacks. Use Proportional, or random.")


class Like(SamplingRule):
    """Stochastic; picks among those who value the item."""

    chooser, reads, names_agents = LikeChooser, GAME_BLOCKS, True

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        _check_goods(name, settings)
        super().__init__(name, settings, seed)


class BalancedLike(SamplingRule):
    """As like, but among those who hold fewest items."""

    chooser, reads, names_agents = BalancedLikeChooser, GAME_BLOCKS, True
    catches_up = True

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        _check_goods(name, settings)
        super().__init__(name, settings, seed, tallies=settings.game.n_agents)
