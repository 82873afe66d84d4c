import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym_agents.rules.chooser import Scratch
from fairgym_agents.rules.sampling import SamplingChooser, SamplingRule
from fairgym_agents.rules.voting import check_outcomes


class DictatorChooser(SamplingChooser):
    """`parameter` is where the observation shows the lottery, or −1 in a game that does not."""

    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        values, shown, total = observation[game.at.values :], int(self.parameter), 0.0
        for outcome in range(game.n_actions):
            odds[outcome] = observation[shown + outcome] if shown >= 0 else 0.0
        for i in range(game.n_agents if shown < 0 else 0):
            best, favourites = game.best_worth(values, i), 0
            for outcome in range(game.n_actions):
                favourites += game.worth(values, outcome, i) == best
            for outcome in range(game.n_actions):
                odds[outcome] += game.claim(i) / favourites * (0 < best <= game.worth(values, outcome, i))
        for outcome in range(game.n_actions):
            total += odds[outcome]
        for outcome in range(game.n_actions if total == 0 else 0):
            odds[outcome] = scratch.candidates.allowed[outcome]


class RandomDictator(SamplingRule):
    """Stochastic; a voter who is drawn by lot decides.

    She is drawn by entitlement, among those who value some outcome, and picks evenly among her favourites.
    """

    chooser = DictatorChooser

    def __init__(self, name: str, settings: Settings, seed: int | np.random.Generator = 0) -> None:
        check_outcomes(name, settings)
        lottery = settings.layout.slices.get("lottery")
        super().__init__(name, settings, seed, parameter=float(lottery.start if lottery else -1))
