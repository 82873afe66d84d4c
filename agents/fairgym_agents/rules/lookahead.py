"""A rule that plans over the forecast. It is fairgym's own, and has no proof."""

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import presence_in
from fairgym.solver import Rounds, best_split, dues_of
from fairgym.support import Array
from fairgym.support.checks import Misfit, real_number
from fairgym_agents.policy import MaskedPolicy
from fairgym_agents.rules.base import check_gap_for_each_agent, check_single_items

LATER = 0.5  # the part of the budget that it plans to use after the waiting round
PRICE_NOW, PRICE_LATER = 100.0, 1.0  # of a deficit that is one item too high for one round, in the largest welfare


class Lookahead(MaskedPolicy):
    """Plans over the forecast, for most welfare in a budget.

    It splits the waiting round and the forecast by a linear program, and takes the waiting round's largest fraction.
    """

    step_cost = 2000.0

    def __init__(self, name: str, settings: Settings, budget: float = 1.0) -> None:
        check_gap_for_each_agent(name, settings)
        check_single_items(name, settings)
        if not settings.forecast:
            raise Misfit(f"{name} plans over a forecast. Give the environment one, such as forecast=32, or use dual.")
        if settings.game.spec.steps > 1:
            raise Misfit(f"{name} plans one action for each round, and {settings.game.name} has several. Use dual.")
        super().__init__(name, settings)
        self.options = {"budget": real_number("budget", budget, 0, 1e9)}

    @override
    def choose_among(self, observations: Array, state: Array, allowed: Array) -> Array:
        fractions = np.reshape(list(map(self._split, observations.astype(float), allowed)), allowed.shape)
        return np.where(allowed, fractions.round(6), -1).argmax(axis=1)

    def _split(self, observation: Array, allowed_now: Array) -> Array:
        """[actions]: the waiting round's fractions in the best plan."""
        game, blocks = self.game, self.layout.split(observation)
        values = np.concatenate([blocks["values"][None], blocks["forecast"]])
        present = np.ones((len(values), game.n_agents), dtype=bool)
        if "present" in blocks:  # a forecast shows 0 for an absent agent
            present = presence_in(np.where(values > 0, values, np.nan))
            present[0] = blocks["present"] > 0
        allowed = (
            present | ~present.any(axis=1, keepdims=True) if game.spec.items else np.ones(values.shape[:2], dtype=bool)
        )
        allowed[0] = allowed_now
        worths = -values if game.spec.costs else values
        gamma = blocks["memory"][0]
        rounds = Rounds(worths, allowed, dues_of(worths, present, game.fair_shares), np.full(len(values), gamma))
        scales = np.maximum.accumulate(np.maximum(values if game.spec.items else values.max(axis=1), blocks["scale"]))
        later = np.arange(len(values)) > 0
        limits = self.options["budget"] * np.where(later, LATER, 1)[:, None] * scales
        gaps = blocks["gaps"] - blocks.get("leaving", 0)
        return best_split(rounds, gaps, limits, np.where(later, PRICE_LATER, PRICE_NOW))[0]
