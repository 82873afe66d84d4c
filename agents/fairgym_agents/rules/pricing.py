"""Rules that put a price on deficits, and so trade fairness for welfare. They go beyond the paper."""

import math

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, begins_round, is_present
from fairgym.jit import compilable, record, square
from fairgym.support import Array
from fairgym.support.checks import real_number
from fairgym.theory import ABSOLUTE_ROUNDING, RELATIVE_ROUNDING, Candidates, cheapest
from fairgym_agents.policy import GAME_BLOCKS, MaskedPolicy
from fairgym_agents.rules.base import Chooser, Rule, Scratch, check_gap_for_each_agent
from fairgym_agents.rules.welfare import assigns, first_of_best_assignment

# Neely's drift-plus-penalty rule, with deficits as its queues. It goes beyond the paper.


@compilable
def score_actions(game: Dynamics, observation: Array, candidates: Candidates, price: float, n_values: int) -> None:
    """Set each action's cost to its next Σ z², less the price of what it delivers, and less a constant."""
    values = observation[game.at.values :]
    game.next_deficits(observation, candidates.base, candidates.after)
    unit = 1.0 * (game.at.scale < 0)
    for q in range(game.size if game.at.scale >= 0 else 0):
        unit = max(unit, observation[game.at.scale + q])
    for k in range(n_values):
        unit = max(unit, values[k])
    for action in range(game.n_actions):
        gain = price * game.delivered(values, action) / unit if unit else 0.0
        cost = -gain
        size = math.fabs(gain)
        for k in range(candidates.after.shape[1]):
            old = max(candidates.base[candidates.touched[action, k]], 0.0)
            new = max(candidates.after[action, k], 0.0)
            cost = cost + (square(new) - square(old))
            size = size + (square(new) + square(old)) * (new != old)
        candidates.cost[action] = cost
        candidates.error[action] = RELATIVE_ROUNDING * size + square(ABSOLUTE_ROUNDING)


class PricedChooser(Chooser):
    """`parameter` is the price."""

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        score_actions(game, observation, scratch.candidates, self.parameter, self.n_values)
        return cheapest(game, observation, scratch.candidates, False)


class Priced(Rule):
    """Trades fairness for welfare, at a price.

    The least next Σ z², less `price` times the value delivered over the largest scale or value.
    """

    chooser = PricedChooser
    reads = GAME_BLOCKS

    def __init__(self, name: str, settings: Settings, price: float = 1.0) -> None:
        super().__init__(name, settings, parameter=real_number("price", price, 0, 1e15))
        self.options = {"price": price}


# Prices that are steered as in budget pacing, after Balseiro and co-authors (arXiv:2202.06152).
# The constants, and the forms for chores and public decisions, are fairgym's own.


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
        values = observation[game.at.values :]
        weights = scratch.left
        largest = 0.0
        sizes = weights
        errors = scratch.right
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
        candidates = scratch.candidates
        values = observation[game.at.values :]
        self.set_weights(game, observation, scratch, tallies)
        for action in range(game.n_actions):
            score = 0.0
            for i in range(action, action + 1) if self.items else range(game.n_agents):
                score += game.worth(values, action, i) * scratch.left[i]
            candidates.cost[action] = -score
            candidates.error[action] = RELATIVE_ROUNDING * abs(score)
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

    chooser = DualChooser
    reads = GAME_BLOCKS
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
        masks = np.ascontiguousarray(allowed)
        actions = np.empty(len(observations), dtype=np.int64)
        self._within.run(observations, state, masks, actions)
        return actions
