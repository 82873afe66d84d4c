"""The scheduler of mobile networks, of Viswanath, Tse and Laroia (2002)."""

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, begins_round, is_present
from fairgym.support import Array
from fairgym.support.checks import real_number
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.pace import check_no_costs, highest_bid
from fairgym_agents.rules.rule import Rule

_LEAST = 1e-200  # a positive mean fades no further, so that no bid overflows


class ProportionalFairChooser(Chooser):
    """`parameter` is the window. The tallies are each agent's running mean, last round's value, and presence."""

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        for i in range(game.n_agents):
            tallies[game.n_agents + i] += game.worth(values, action, i)

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        means, received, was_present = tallies, tallies[game.n_agents :], tallies[2 * game.n_agents :]
        for i in range(game.n_agents if begins_round(game, observation) else 0):
            if was_present[i]:
                mean = (1 - 1 / self.parameter) * means[i] + received[i] / self.parameter
                means[i] = max(mean, _LEAST) if mean > 0 else 0.0
            received[i], was_present[i] = 0.0, is_present(game, observation, i)
        return highest_bid(game, observation, scratch, means)


class ProportionalFair(Rule):
    """Serves whoever gains most, relative to her recent mean.

    As `pace`, with a running mean over about `window` of her rounds in place of her total.
    """

    chooser, reads = ProportionalFairChooser, GAME_BLOCKS
    catches_up = True

    def __init__(self, name: str, settings: Settings, window: float = 100) -> None:
        check_no_costs(name, settings)
        super().__init__(name, settings, 3 * settings.game.n_agents, real_number("window", window, 1, 1e15))
        self.options = {"window": window}

    @override
    def widened(self, state: Array, earlier: Rule) -> Array:
        n, added = earlier.game.n_agents, self.game.n_agents - earlier.game.n_agents
        state = super().widened(state, earlier)
        return np.insert(state, np.repeat([state.shape[1] - n, state.shape[1]], added), 0, axis=1)
