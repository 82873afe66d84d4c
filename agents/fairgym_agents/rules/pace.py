"""PACE, of Gao, Peysakhovich and Kroer, in the form without limits of Yang, Liao, Gao and Kroer.

Its form for public decisions is fairgym's own.
"""

from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory import RELATIVE_ROUNDING, cheapest
from fairgym_agents.rules.chooser import Scratch
from fairgym_agents.rules.utility import UtilityChooser, UtilityRule, keep_most_lifting


@compilable
def highest_bid(game: Dynamics, observation: Array, scratch: Scratch, utilities: Array) -> int:
    """The action with the greatest entitlement · value / utility. A positive value over a utility of 0 beats all."""
    candidates, values = scratch.candidates, observation[game.at.values :]
    keep_most_lifting(game, values, utilities, candidates.allowed)
    for action in range(game.n_actions):
        bid = 0.0
        for i in range(game.n_agents):
            bid += game.claim(i) * game.worth(values, action, i) / utilities[i] if utilities[i] > 0 else 0.0
        candidates.cost[action], candidates.error[action] = -bid, RELATIVE_ROUNDING * abs(bid)
    return cheapest(game, observation, candidates, False)


def check_no_costs(name: str, settings: Settings) -> None:
    if settings.game.spec.costs:
        raise Misfit(f"{name} divides by utilities, which chores make negative. Use potential or dual.")


class PaceChooser(UtilityChooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return highest_bid(game, observation, scratch, tallies)


class Pace(UtilityRule):
    """Serves whoever gains most, relative to her total.

    The greatest entitlement · value / utility. A positive value over a utility of 0 beats all.
    """

    chooser = PaceChooser
    catches_up = True

    def __init__(self, name: str, settings: Settings) -> None:
        check_no_costs(name, settings)
        super().__init__(name, settings)
