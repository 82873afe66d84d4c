"""The rule of Benadè, Kazachkov, Procaccia and Psomas, which must know the horizon."""

import math

from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym.support.checks import Misfit, whole_number
from fairgym.theory import RELATIVE_ROUNDING, cheapest
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule, check_all_present, check_equal, check_single_items


class BenadeChooser(Chooser):
    """The tallies are the signed envies [n, n], and `parameter` is s."""

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        n = game.n_agents
        for other in range(n):
            if other != action:
                tallies[action * n + other] -= values[action]
                tallies[other * n + action] += values[other]

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        n, s, values, candidates = game.n_agents, self.parameter, observation[game.at.values :], scratch.candidates
        top = -math.inf  # taken out of every exponent, against overflow
        for q in range(n * n):
            if q // n != q % n and values[q // n] > 0:
                top = max(top, tallies[q] + values[q // n])
        for action in range(n):
            eased = worsened = 0.0
            for other in range(n):
                if other != action and values[action] > 0:
                    eased -= math.exp(s * (tallies[action * n + other] - top)) * math.expm1(-s * values[action])
                if other != action and values[other] > 0:
                    envy = tallies[other * n + action] + values[other]
                    worsened -= math.exp(s * (envy - top)) * math.expm1(-s * values[other])
            candidates.cost[action], candidates.error[action] = (
                worsened - eased,
                RELATIVE_ROUNDING * (worsened + eased),
            )
        return cheapest(game, observation, candidates, False)


def steepness(n_agents: int, horizon: int) -> float:
    """s = √(2 ln(1 + n ln n / T))."""
    return math.sqrt(2 * math.log1p(n_agents * math.log(n_agents) / horizon))


class Benade(Rule):
    """Keeps envy low over a known horizon.

    The least Σ exp(s·envy). `horizon` defaults to the environment's.
    """

    chooser, reads = BenadeChooser, GAME_BLOCKS

    def __init__(self, name: str, settings: Settings, horizon: int | None = None) -> None:
        if not settings.game.spec.items:
            raise Misfit(f"{name} weighs envy, which {settings.game.name} lacks. Use a game of items.")
        if settings.game.spec.costs:
            raise Misfit(f"{name} weighs envy over goods, and {settings.game.name} has costs. Use potential.")
        check_single_items(name, settings)
        check_equal(name, settings)
        check_all_present(name, settings)
        n = settings.game.n_agents
        horizon = whole_number(f"The horizon of {name}", settings.horizon if horizon is None else horizon, 1)
        super().__init__(name, settings, tallies=n * n, parameter=steepness(n, horizon))
        self.options = {"horizon": horizon}
