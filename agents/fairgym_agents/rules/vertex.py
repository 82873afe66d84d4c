"""The rule `vertex`, after the method of Bárány and Grinberg. It goes beyond the paper; its page has the proof."""

import math
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym_agents.rules.base import Chooser, Rule, Scratch
from fairgym_agents.rules.deficits import least_potential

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
        candidates = scratch.candidates
        n = game.n_agents
        values = observation[game.at.values :]
        anyone = False
        for action in range(0, game.n_actions, n):
            if not candidates.allowed[action]:  # the data has ended
                return least_potential(self, game, observation, scratch, tallies)
        worths = candidates.error
        fractions = candidates.cost
        surpluses = scratch.right[:n]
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
                choice = action
                longest = wait
        return choice


class Vertex(Rule):
    """Keeps deficits bounded for ever, where items may wait.

    It splits the items on show so that the least surplus is greatest, and settles one that the split leaves whole.
    Of several such items it takes the one that has waited longest.
    """

    chooser = VertexChooser
    rebuilt = (*Rule.rebuilt, "guarantee")

    def __init__(self, name: str, settings: Settings) -> None:
        game = settings.game
        n = settings.game.n_agents
        k = settings.game.spec.lead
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


# The simplex method for one small program: split items in fractions, so that the least surplus is greatest.
# The tableau is flat. It has a row for each item, and then one for each agent. Its columns are the fractions [items,
# agents], each agent's excess over the least surplus, that surplus τ, and the right-hand side.


LEAST_GAIN, LEAST_PIVOT, SLIP = 1e-10, 1e-9, 1e-12  # worths lie in [0, 1]
PATIENCE, MOST_PIVOTS = 10, 200  # for each row. After the first, Bland's rule takes over, which cannot cycle.


@compilable
def tableau_width(n_items: int, n_agents: int) -> int:
    return (n_items + 1) * n_agents + 2


@compilable
def _pivot(tableau: Array, basis: Array, width: int, row: int, column: int) -> None:
    chosen = tableau[row * width : (row + 1) * width]
    size = tableau[row * width + column]
    for k in range(width):
        chosen[k] /= size
    for other in range(len(basis)):
        entries = tableau[other * width : (other + 1) * width]
        factor = entries[column]
        if other != row and factor != 0:
            for k in range(width):
                entries[k] -= factor * chosen[k]
    basis[row] = column


@compilable
def _start(worths: Array, surpluses: Array, tableau: Array, basis: Array, width: int) -> int:
    """Give each item whole to whom it is worth most. Returns the row of τ, which stays in the basis."""
    n = len(surpluses)
    cells = len(worths)
    least = math.inf
    n_items = cells // n
    for k in range(len(basis) * width):
        tableau[k] = 0.0
    for i in range(n):
        least = min(least, surpluses[i])
    for i in range(n):
        entries = tableau[(n_items + i) * width :]
        basis[n_items + i] = cells + i
        entries[cells + i] = entries[width - 2] = 1.0
        entries[width - 1] = min(surpluses[i] - least, n_items + 1.0)  # no split can close a larger lead
        for item in range(n_items):
            entries[item * n + i] = -worths[item * n + i]
            tableau[item * width + item * n + i] = tableau[item * width + width - 1] = 1.0
    for item in range(n_items):
        best = item * n
        for cell in range(item * n, item * n + n):
            best = cell if worths[cell] > worths[best] else best
        _pivot(tableau, basis, width, item, best)
    lowest = n_items
    for row in range(n_items, n_items + n):
        lowest = row if tableau[row * width + width - 1] < tableau[lowest * width + width - 1] else lowest
    _pivot(tableau, basis, width, lowest, width - 2)
    return lowest


@compilable
def _entering(objective: Array, cautious: bool) -> int:
    """The column that raises τ fastest, or if `cautious` the first that raises it. −1 at the optimum."""
    column = -1
    cost = -LEAST_GAIN
    for k in range(len(objective)):
        if objective[k] < cost and not (cautious and column >= 0):
            column = k
            cost = objective[k]
    return column


@compilable
def _leaving(tableau: Array, basis: Array, width: int, objective: int, column: int, cautious: bool) -> int:
    """Harris's test: of the rows that bind first, up to SLIP, the one with the largest pivot. −1 if none binds."""
    reach, chosen = math.inf, -1
    for row in range(len(basis)):
        if row != objective and tableau[row * width + column] > LEAST_PIVOT:
            reach = min(reach, (max(tableau[row * width + width - 1], 0.0) + SLIP) / tableau[row * width + column])
    for row in range(len(basis)):
        size = tableau[row * width + column]
        if row != objective and size > LEAST_PIVOT and tableau[row * width + width - 1] <= reach * size:
            better = chosen < 0 or (basis[row] < basis[chosen] if cautious else size > tableau[chosen * width + column])
            chosen = row if better else chosen
    return chosen


@compilable
def maximin_split(worths: Array, surpluses: Array, tableau: Array, basis: Array, fractions: Array) -> None:
    """Write a vertex that maximises the least, over agents, of her surplus plus what her fractions are worth.

    `worths` and `fractions` are [items · agents]. `surpluses` is [agents], with infinity for one who is left out.
    `tableau` and `basis` [items + agents] are working space.
    """
    width = tableau_width(len(worths) // len(surpluses), len(surpluses))
    objective = _start(worths, surpluses, tableau, basis, width)
    for count in range(MOST_PIVOTS * len(basis)):
        cautious = count >= PATIENCE * len(basis)
        column = _entering(tableau[objective * width : (objective + 1) * width - 2], cautious)
        row = -1 if column < 0 else _leaving(tableau, basis, width, objective, column, cautious)
        if row < 0:
            break
        tableau[row * width + width - 1] = max(tableau[row * width + width - 1], 0.0)
        _pivot(tableau, basis, width, row, column)
    for cell in range(len(worths)):
        fractions[cell] = 0.0
    for row in range(len(basis)):
        if basis[row] < len(worths):
            fractions[int(basis[row])] = tableau[row * width + width - 1]
