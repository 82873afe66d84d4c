"""Rules that look at deficits: potential, deficit-greedy and minmax."""

import numpy as np

from fairgym import limits
from fairgym.checks import known_name, real_number
from fairgym.games.base import Arithmetic
from fairgym.jit import Array
from fairgym.potential import ABSOLUTE_ROUNDING, cheapest, make_potential, price
from fairgym.settings import Settings
from fairgym_agents.policy import OF_THE_GAPS
from fairgym_agents.rules.base import Chooser, Desk, Rule
from fairgym_agents.rules.order import leximax_less


class PotentialChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, desk: Desk, tallies: Array, luck: float) -> int:
        game.foresee(observation, desk.outlook.base, desk.outlook.after)
        price(self.potential, desk.outlook, True)
        return cheapest(game, observation, desk.outlook, self.parameter > 0)


class PotentialRule(Rule):
    """The paper's rule: the least next Ψ."""

    chooser, reads = PotentialChooser, OF_THE_GAPS

    def __init__(self, name: str, settings: Settings, p: float | None = None, ties: str = "welfare") -> None:
        by_welfare = known_name("tie rule", ties, ("welfare", "first")) == "welfare"
        super().__init__(name, settings, parameter=float(by_welfare))
        if p is not None:
            self.rule = self.rule._replace(potential=make_potential(self.game, real_number("p", p, 1, limits.P)))


class GreedyChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, desk: Desk, tallies: Array, luck: float) -> int:
        largest, size = -np.inf, 0.0
        for q in desk.outlook.tracked:
            largest = max(largest, game.observed_gap(observation, q))
        for k in range(self.n_values):
            size = max(size, observation[game.size + k])
        for q in desk.outlook.tracked:
            # Sums that should be exactly 0 leave a trace of rounding, which must not break the tie.
            if game.observed_gap(observation, q) >= largest - 1e-3 * ABSOLUTE_ROUNDING * size:
                return game.relieve(observation, q)
        return 0


class DeficitGreedy(Rule):
    """Serve whoever has the largest signed, unscaled gap now."""

    chooser, reads = GreedyChooser, OF_THE_GAPS


class MinmaxChooser(Chooser):
    def choose(self, game: Arithmetic, observation: Array, desk: Desk, tallies: Array, luck: float) -> int:
        base, after, touched = desk.outlook.base, desk.outlook.after, desk.outlook.touched
        game.foresee(observation, base, after)
        best, count = -1, after.shape[1]
        for action in range(game.n_actions):
            if not desk.outlook.allowed[action]:
                continue
            if best >= 0:
                # Entries that neither action touches are the same on both sides, so they cannot decide.
                for k in range(count):
                    desk.left[k], desk.left[count + k] = (max(after[action, k], 0.0), max(base[touched[best, k]], 0.0))
                    desk.right[k], desk.right[count + k] = (
                        max(after[best, k], 0.0),
                        max(base[touched[action, k]], 0.0),
                    )
            if best < 0 or leximax_less(desk.left[: 2 * count], desk.right[: 2 * count], ABSOLUTE_ROUNDING):
                best = action
        return best


class Minmax(Rule):
    """The least next maximum deficit, then the least second largest, and so on."""

    chooser, reads = MinmaxChooser, OF_THE_GAPS
