import math

from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory import RELATIVE_ROUNDING, cheapest
from fairgym_agents.rules.chooser import Scratch
from fairgym_agents.rules.utility import UtilityChooser, UtilityRule, keep_most_lifting


class NashChooser(UtilityChooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        candidates, values = scratch.candidates, observation[game.at.values :]
        keep_most_lifting(game, values, tallies, candidates.allowed)
        for action in range(game.n_actions):
            gain, size = 0.0, 0.0
            for i in range(game.n_agents):
                worth = 1.0 * game.worth(values, action, i)
                if worth > 0:
                    gain += game.claim(i) * (math.log1p(worth / tallies[i]) if tallies[i] else math.log(worth))
                    size += game.claim(i) * worth / (worth + tallies[i])
            candidates.cost[action], candidates.error[action] = -gain, RELATIVE_ROUNDING * size
        return cheapest(game, observation, candidates, False)


class Nash(UtilityRule):
    """Raises the product of the agents' totals.

    The fewest agents at 0, then the greatest product of the other utilities, weighted by entitlement.
    """

    chooser = NashChooser
    catches_up = True

    def __init__(self, name: str, settings: Settings) -> None:
        if settings.game.spec.costs:
            raise Misfit(f"{name} multiplies utilities, which chores make negative. Use potential or maxmin-utility.")
        super().__init__(name, settings)
