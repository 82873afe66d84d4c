"""Neely's drift-plus-penalty rule, with deficits as its queues. It goes beyond the paper."""

import math

from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable, square
from fairgym.support import Array
from fairgym.support.checks import real_number
from fairgym.theory import ABSOLUTE_ROUNDING, RELATIVE_ROUNDING, Candidates, cheapest
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule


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
        cost, size = -gain, math.fabs(gain)
        for k in range(candidates.after.shape[1]):
            old, new = max(candidates.base[candidates.touched[action, k]], 0.0), max(candidates.after[action, k], 0.0)
            cost, size = cost + (square(new) - square(old)), size + (square(new) + square(old)) * (new != old)
        candidates.cost[action], candidates.error[action] = cost, RELATIVE_ROUNDING * size + square(ABSOLUTE_ROUNDING)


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

    chooser, reads = PricedChooser, GAME_BLOCKS

    def __init__(self, name: str, settings: Settings, price: float = 1.0) -> None:
        super().__init__(name, settings, parameter=real_number("price", price, 0, 1e15))
        self.options = {"price": price}
