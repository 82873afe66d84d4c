"""Rules that look at deficits: potential, deficit-greedy and minmax."""

import numpy as np

from fairgym.engine.settings import Settings
from fairgym.games.base import Arithmetic
from fairgym.support import Array, limits
from fairgym.support.checks import real_number
from fairgym.theory.forecast import ABSOLUTE_ROUNDING, cheapest
from fairgym.theory.potential import make_potential, price
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.order import leximax_less
from fairgym_agents.rules.rule import Rule, by_welfare


class PotentialChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        game.foresee(observation, scratch.forecast.base, scratch.forecast.after)
        price(self.potential, scratch.forecast)
        return cheapest(game, observation, scratch.forecast, self.by_welfare)


class PotentialRule(Rule):
    """The paper's rule: keeps a soft maximum of deficits low."""

    chooser, reads = PotentialChooser, GAME_BLOCKS
    rebuilt = (*Rule.rebuilt, "guarantee")

    def __init__(self, name: str, settings: Settings, p: float | None = None, ties: str = "welfare") -> None:
        super().__init__(name, settings, by_welfare=by_welfare(ties))
        self.options = {"p": p, "ties": ties}
        if p is not None:
            self.compiled = self.compiled._replace(
                potential=make_potential(self.game, real_number("p", p, 1, limits.P))
            )
        self.guarantee = self.compiled.potential


class GreedyChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        largest, size = -np.inf, 0.0
        for q in scratch.forecast.tracked:
            largest = max(largest, game.owed(observation, q))
        for k in range(self.n_values):
            size = max(size, observation[game.values_at() + k])
        for q in scratch.forecast.tracked:
            # Sums that should be exactly 0 leave a trace of rounding, which must not break the tie.
            if game.owed(observation, q) >= largest - 1e-3 * ABSOLUTE_ROUNDING * size:
                return game.relieve(observation, q)
        return 0


class DeficitGreedy(Rule):
    """Serves whoever is furthest behind now.

    Serve whoever has the largest signed, unscaled gap now. A chore goes to the smallest.
    """

    chooser, reads = GreedyChooser, GAME_BLOCKS


class MinmaxChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        base, after, touched = scratch.forecast.base, scratch.forecast.after, scratch.forecast.touched
        game.foresee(observation, base, after)
        best, count = -1, after.shape[1]
        for action in range(game.n_actions):
            if not scratch.forecast.allowed[action]:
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
