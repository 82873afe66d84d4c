"""fairgym's own form of the self-balancing walk of Alweiss, Liu and Sawhney. No bound is proved for it."""

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, is_present
from fairgym.jit import compilable
from fairgym.support import Array
from fairgym.support.checks import real_number
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Scratch
from fairgym_agents.rules.favourite import favourite
from fairgym_agents.rules.rule import check_gap_for_each_agent
from fairgym_agents.rules.sampling import SamplingChooser, SamplingRule


@compilable
def _project(point: Array, inside: Array) -> None:
    """Move `point` to the nearest distribution on the entries that are `inside`, by Michelot's method."""
    dropped = True
    while dropped:
        total, count, dropped = 0.0, 0.0, False
        for i in range(len(point)):
            total, count = total + inside[i] * point[i], count + inside[i]
        for i in range(len(point)):
            point[i] = inside[i] * ((point[i] - total / count) + 1 / count)
            if point[i] < 0:
                inside[i], dropped = 0.0, True


class WalkChooser(SamplingChooser):
    """`parameter` is α. It draws an agent, and takes the action that she likes best."""

    @override
    def set_odds(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, odds: Array) -> None:
        allowed, values, claims = scratch.candidates.allowed, observation[game.at.values :], 0.0
        chances, eligible = scratch.left[: game.n_agents], scratch.right
        for i in range(game.n_agents):
            eligible[i] = allowed[i] if self.items else is_present(game, observation, i)
            claims += eligible[i] * game.claim(i)
        for i in range(game.n_agents):
            value = np.float64(values[i] if self.items else game.best_worth(values, i))
            gap = np.float64(observation[game.at.gaps + i])
            size = max(np.float64(observation[game.at.scale + i]), value)
            pull = (gap / size) * (value / size) if size else 0.0
            chances[i] = game.claim(i) / claims + (-pull if game.costs else pull) / self.parameter
        _project(chances, eligible)
        for action in range(game.n_actions):
            odds[action] = 0.0
        for i in range(game.n_agents):
            odds[i if self.items else favourite(game, False, observation, allowed, i)] += chances[i]


class Walk(SamplingRule):
    """Stochastic; favours whoever is behind.

    The chances are those nearest to w + (y − mean y)/`alpha`, where y is gap · value / scale².
    """

    chooser, reads, names_agents = WalkChooser, GAME_BLOCKS, True

    def __init__(self, name: str, settings: Settings, alpha: float = 2.0, seed: int | np.random.Generator = 0) -> None:
        check_gap_for_each_agent(name, settings)
        super().__init__(name, settings, seed, parameter=real_number("alpha", alpha, 1e-6, 1e15))
        self.options["alpha"] = alpha
