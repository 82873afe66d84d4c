"""Prices that are steered as in budget pacing, after Balseiro and co-authors (arXiv:2202.06152).

The constants, and the forms for chores and public decisions, are fairgym's own.
"""

import math

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, begins_round, is_present
from fairgym.jit import compilable, record
from fairgym.support import Array
from fairgym.theory import RELATIVE_ROUNDING, cheapest
from fairgym_agents.policy import GAME_BLOCKS, MaskedPolicy
from fairgym_agents.rules.assigning import assigns, first_of_best_assignment
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule, check_gap_for_each_agent

CUSHION = 1.0  # the surplus, in items, at which an agent's price stands still
INTEGRAL_GAIN, PROPORTIONAL_GAIN = 0.05, 0.2
MOST_IN_COMMON = 1.0  # of the prices of those present. Only their differences steer, and the rest would wind up.


@compilable
def move_prices(game: Dynamics, observation: Array, prices: Array, errors: Array, t: float) -> None:
    least = math.inf
    for i in range(game.n_agents):
        if is_present(game, observation, i):
            prices[i] = max(0.0, prices[i] + INTEGRAL_GAIN * errors[i] / math.sqrt(t))
            least = min(least, prices[i])
    for i in range(game.n_agents if least > MOST_IN_COMMON else 0):
        if is_present(game, observation, i):
            prices[i] -= least - MOST_IN_COMMON


class DualChooser(Chooser):
    """The tallies are each agent's price λ, which stands still while she is absent, and then the number of rounds."""

    def set_weights(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array) -> None:
        """Move the prices, and leave in `scratch.left` the score of a unit of each agent's value."""
        values, weights, largest = observation[game.at.values :], scratch.left, 0.0
        sizes, errors = weights, scratch.right
        for i in range(game.n_agents):
            sizes[i] = max(np.float64(observation[game.at.scale + i]), game.best_worth(values, i))
            errors[i] = CUSHION + (observation[game.at.gaps + i] / sizes[i] if sizes[i] else 0.0)
            largest = max(largest, sizes[i])
        if begins_round(game, observation):
            tallies[game.n_agents] += 1
            move_prices(game, observation, tallies, errors, tallies[game.n_agents])
        for i in range(game.n_agents):
            weights[i] = max(0.0, tallies[i] + PROPORTIONAL_GAIN * errors[i]) / sizes[i] if sizes[i] else 0.0
            weights[i] += 1 / largest if largest else 0.0

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        candidates, values = scratch.candidates, observation[game.at.values :]
        self.set_weights(game, observation, scratch, tallies)
        for action in range(game.n_actions):
            score = 0.0
            for i in range(action, action + 1) if self.items else range(game.n_agents):
                score += game.worth(values, action, i) * scratch.left[i]
            candidates.cost[action], candidates.error[action] = -score, RELATIVE_ROUNDING * abs(score)
        return cheapest(game, observation, candidates, False)


record(DualChooser)


def tell_weights(
    rule: DualChooser, game: Dynamics, scratch: Scratch, observations: Array, states: Array, weights: Array
) -> None:
    for env in range(len(weights)):
        rule.begin_step(game, observations[env], scratch, states[env])
        rule.set_weights(game, observations[env], scratch, states[env][1 + rule.n_values :])
        for i in range(game.n_agents):
            weights[env, 0, i] = scratch.left[i]


def decide_within(
    rule: Chooser, game: Dynamics, scratch: Scratch, observations: Array, states: Array, masks: Array, actions: Array
) -> None:
    for env in range(len(actions)):
        rule.begin_step(game, observations[env], scratch, states[env])
        for action in range(game.n_actions):
            scratch.candidates.allowed[action] = masks[env, action]
        actions[env] = rule.choose(game, observations[env], scratch, states[env][1 + rule.n_values :], 0.0)


class Dual(Rule, MaskedPolicy):
    """Most value, with a price for each agent's deficit.

    It takes `action_masks`, so behind a shield it picks the best action that the shield allows.
    """

    chooser, reads = DualChooser, GAME_BLOCKS
    rebuilt = (*Rule.rebuilt, "_within")

    def __init__(self, name: str, settings: Settings) -> None:
        check_gap_for_each_agent(name, settings)
        super().__init__(name, settings, tallies=settings.game.n_agents + 1)
        self._within = self._kernel(tell_weights if assigns(self.game) else decide_within)

    @override
    def choose_among(self, observations: Array, state: Array, allowed: Array) -> Array:
        if assigns(self.game):
            self._within.run(observations, state, weights := np.empty((len(observations), 1, self.game.n_agents)))
            return first_of_best_assignment(self.layout.split(observations), weights, allowed)
        masks, actions = np.ascontiguousarray(allowed), np.empty(len(observations), dtype=np.int64)
        self._within.run(observations, state, masks, actions)
        return actions
