"""The rule `vertex`, after the method of Bárány and Grinberg. It goes beyond the paper; its page has the proof."""

import math
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.maximin_split import maximin_split, tableau_width
from fairgym_agents.rules.potential import least_potential
from fairgym_agents.rules.rule import Rule

_LARGEST_TABLEAU = 50_000_000  # numbers
WHOLE = 1e-10  # how far below the largest fraction, which is 1, another still counts as a whole item


class ConstantBound(NamedTuple):
    deficit: float

    def bound_at(self, length: Any) -> Any:
        return np.full_like(length, self.deficit, dtype=float)


class VertexChooser(Chooser):
    """`scratch.left` is the tableau. `scratch.right` holds the agents' surpluses, and then the basis."""

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        candidates, n, values, anyone = scratch.candidates, game.n_agents, observation[game.at.values :], False
        for action in range(0, game.n_actions, n):
            if not candidates.allowed[action]:  # the data has ended
                return least_potential(self, game, observation, scratch)
        worths, fractions, surpluses = candidates.error, candidates.cost, scratch.right[:n]
        for i in range(n):
            scale = np.float64(max(observation[game.at.scale + i], game.best_worth(values, i)))
            surpluses[i] = -observation[game.at.gaps + i] / scale if scale else math.inf
            anyone |= math.isfinite(surpluses[i])
            for cell in range(i, game.n_actions, n):
                worths[cell] = values[cell] / scale if scale else 0.0
                surpluses[i] -= game.claim(i) / n * worths[cell]
        if not anyone:
            return 0
        maximin_split(worths, surpluses, scratch.left, scratch.right[n:], fractions)
        largest, choice, longest = 0.0, 0, -1.0
        for action in range(game.n_actions):
            largest = max(largest, fractions[action])
        for action in range(game.n_actions):
            wait = observation[game.at.waits + action // n]
            if fractions[action] >= min(largest, 1.0) - WHOLE and wait > longest:
                choice, longest = action, wait
        return choice


class Vertex(Rule):
    """Keeps deficits bounded for ever, where items may wait.

    It splits the items on show so that the least surplus is greatest, and settles one that the split leaves whole.
    Of several such items it takes the one that has waited longest.
    """

    chooser = VertexChooser
    rebuilt = (*Rule.rebuilt, "guarantee")

    def __init__(self, name: str, settings: Settings) -> None:
        game, n, k = settings.game, settings.game.n_agents, settings.game.spec.lead
        if not game.spec.defers:
            raise Misfit(f"{name} needs items that may wait, which {game.name} lacks. Use Deferred, or potential.")
        if k < n - 1:
            raise Misfit(
                f"{name} needs at least {n - 1} waiting items for {n} agents, or its split may leave no item whole. "
                f"Raise waiting from {k} to {n - 1}, or use potential."
            )
        if settings.memory.forgets:
            raise Misfit(
                f"{name} needs full memory: it counts on a surplus to pay for the waiting items, and under another "
                "memory that surplus fades. Leave memory out, or use potential."
            )
        rows = k + 1 + n
        if rows * tableau_width(k + 1, n) > _LARGEST_TABLEAU:
            raise Misfit(
                f"{name}'s linear program is too large with {k:,} waiting items. Let fewer wait, or use potential."
            )
        super().__init__(name, settings, by_welfare=True)
        self._scratch = self._scratch._replace(left=np.zeros(rows * tableau_width(k + 1, n)), right=np.zeros(n + rows))
        self.guarantee = self.guarantee_in(settings)

    @override
    def guarantee_in(self, settings: Settings) -> ConstantBound:
        """Data ends, and the last k items are then settled with no split to rely on."""
        k = self.game.spec.lead
        return ConstantBound(k if settings.stream else k * (1 - float(self.game.fair_shares.min())))

    @override
    def fits(self, settings: Settings) -> bool:
        return super().fits(settings) and not settings.memory.forgets

    @override
    def _work(self) -> float:
        return self.game.n_actions * self.game.n_agents  # the size of a tableau
