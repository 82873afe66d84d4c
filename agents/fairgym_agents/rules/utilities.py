"""Rules that look at what agents have received: maxmin-utility, nash and utilitarian."""

import math

from fairgym.engine.settings import Settings
from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory.forecast import RELATIVE_ROUNDING, cheapest
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.order import leximax_less
from fairgym_agents.rules.rule import Rule


class UtilityChooser(Chooser):
    def learn(self, game: Arithmetic, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        for i in range(game.n_agents):
            tallies[i] += game.worth(values, action, i)


class UtilityRule(Rule):
    """Keeps each agent's utility, which no memory discounts."""

    reads = GAME_BLOCKS

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings, tallies=settings.game.n_agents)


class MaxminChooser(UtilityChooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        best, values = -1, observation[game.values_at() :]
        for action in range(game.n_actions):
            if not scratch.forecast.allowed[action]:
                continue
            count = 0
            for i in range(game.n_agents if best >= 0 else 0):
                new, old, claim = game.worth(values, action, i), game.worth(values, best, i), game.claim(i)
                if new != old:
                    scratch.left[count], scratch.right[count] = -(tallies[i] + new) / claim, -(tallies[i] + old) / claim
                    count += 1
            if best < 0 or leximax_less(scratch.left[:count], scratch.right[:count], 0.0):
                best = action
        return best


class MaxminUtility(UtilityRule):
    """Raises the smallest total that an agent has received.

    The greatest next minimum of utility over entitlement, then the greatest second smallest, and so on.
    """

    chooser = MaxminChooser


class NashChooser(UtilityChooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        forecast, values, most_lifted = scratch.forecast, observation[game.values_at() :], 0
        for action in range(game.n_actions):
            lifted, gain, size = 0, 0.0, 0.0
            for i in range(game.n_agents):
                worth = 1.0 * game.worth(values, action, i)
                if worth > 0:
                    gain += game.claim(i) * (math.log1p(worth / tallies[i]) if tallies[i] else math.log(worth))
                    size += game.claim(i) * worth / (worth + tallies[i])
                    lifted += tallies[i] == 0
            forecast.cost[action], forecast.error[action] = -gain, RELATIVE_ROUNDING * size
            if forecast.allowed[action] and lifted > most_lifted:
                most_lifted = lifted
                for earlier in range(action):
                    forecast.allowed[earlier] = False
            forecast.allowed[action] = forecast.allowed[action] and lifted == most_lifted
        return cheapest(game, observation, forecast, False)


class Nash(UtilityRule):
    """Raises the product of the agents' totals.

    The fewest agents at 0, then the greatest product of the other utilities, weighted by entitlement.
    """

    chooser = NashChooser

    def __init__(self, name: str, settings: Settings) -> None:
        if settings.game.costs:
            raise Misfit(f"{name} multiplies utilities, which chores make negative. Use potential or maxmin-utility.")
        super().__init__(name, settings)


class UtilitarianChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return cheapest(game, observation, scratch.forecast, True)  # all costs are 0, so welfare decides


class Utilitarian(Rule):
    """The most value now, or the least cost."""

    chooser, reads = UtilitarianChooser, GAME_BLOCKS
