from typing_extensions import override

from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym_agents.rules.chooser import Scratch
from fairgym_agents.rules.order import leximax_less
from fairgym_agents.rules.utility import UtilityChooser, UtilityRule


class MaxminChooser(UtilityChooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        best, values = -1, observation[game.at.values :]
        for action in range(game.n_actions):
            if not scratch.candidates.allowed[action]:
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
    catches_up = True
