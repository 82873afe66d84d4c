"""A rule that trades fairness for welfare at a price. It goes beyond the paper."""

import math

from fairgym.engine.settings import Settings
from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.checks import real_number
from fairgym.support.compiling import square
from fairgym.theory.forecast import ABSOLUTE_ROUNDING, RELATIVE_ROUNDING, cheapest
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule


class PricedChooser(Chooser):
    """`parameter` is the price."""

    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        forecast, values = scratch.forecast, observation[game.values_at() :]
        game.foresee(observation, forecast.base, forecast.after)
        unit = 1.0 * (self.scale_at < 0)
        for q in range(game.size if self.scale_at >= 0 else 0):
            unit = max(unit, observation[self.scale_at + q])
        for k in range(self.n_values):
            unit = max(unit, values[k])
        for action in range(game.n_actions):
            gain = self.parameter * game.delivered(values, action) / unit if unit else 0.0
            cost, size = -gain, math.fabs(gain)
            for k in range(forecast.after.shape[1]):
                old, new = max(forecast.base[forecast.touched[action, k]], 0.0), max(forecast.after[action, k], 0.0)
                cost, size = cost + (square(new) - square(old)), size + (square(new) + square(old)) * (new != old)
            forecast.cost[action], forecast.error[action] = cost, RELATIVE_ROUNDING * size + square(ABSOLUTE_ROUNDING)
        return cheapest(game, observation, forecast, False)


class Priced(Rule):
    """Trades fairness for welfare, at a price.

    The least next Σ z², less `price` times the value delivered over the largest scale or value.
    """

    chooser, reads = PricedChooser, GAME_BLOCKS

    def __init__(self, name: str, settings: Settings, price: float = 1.0) -> None:
        super().__init__(name, settings, parameter=real_number("price", price, 0, 1e15))
        self.options, scale = {"price": price}, self.layout.slices.get("scale")
        self.compiled = self.compiled._replace(scale_at=-1 if scale is None else scale.start)
