from typing_extensions import override

from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym.theory import ABSOLUTE_ROUNDING
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.order import leximax_less
from fairgym_agents.rules.rule import Rule


class MinmaxChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        base, after, touched = scratch.candidates.base, scratch.candidates.after, scratch.candidates.touched
        game.next_deficits(observation, base, after)
        best, count = -1, after.shape[1]
        for action in range(game.n_actions):
            if not scratch.candidates.allowed[action]:
                continue
            if best >= 0:
                # Entries that neither action touches are the same on both sides, so they cannot decide.
                for k in range(count):
                    scratch.left[k], scratch.left[count + k] = (
                        max(after[action, k], 0.0),
                        max(base[touched[best, k]], 0.0),
                    )
                    scratch.right[k], scratch.right[count + k] = (
                        max(after[best, k], 0.0),
                        max(base[touched[action, k]], 0.0),
                    )
            if best < 0 or leximax_less(scratch.left[: 2 * count], scratch.right[: 2 * count], ABSOLUTE_ROUNDING):
                best = action
        return best


class Minmax(Rule):
    """Leaves the largest deficit least, and then the next."""

    chooser, reads = MinmaxChooser, GAME_BLOCKS
