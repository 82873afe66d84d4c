"""The simplex method for one small program: split items in fractions, so that the least surplus is greatest.

The tableau is flat. It has a row for each item, and then one for each agent. Its columns are the fractions
[items, agents], each agent's excess over the least surplus, that surplus τ, and the right-hand side.
"""

import math

from fairgym.jit import compilable
from fairgym.support import Array

LEAST_GAIN, LEAST_PIVOT, SLIP = 1e-10, 1e-9, 1e-12  # worths lie in [0, 1]
PATIENCE, MOST_PIVOTS = 10, 200  # for each row. After the first, Bland's rule takes over, which cannot cycle.


@compilable
def tableau_width(n_items: int, n_agents: int) -> int:
    return (n_items + 1) * n_agents + 2


@compilable
def _pivot(tableau: Array, basis: Array, width: int, row: int, column: int) -> None:
    chosen, size = tableau[row * width : (row + 1) * width], tableau[row * width + column]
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
    n, cells, least = len(surpluses), len(worths), math.inf
    n_items = cells // n
    for k in range(len(basis) * width):
        tableau[k] = 0.0
    for i in range(n):
        least = min(least, surpluses[i])
    for i in range(n):
        entries, basis[n_items + i] = tableau[(n_items + i) * width :], cells + i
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
    column, cost = -1, -LEAST_GAIN
    for k in range(len(objective)):
        if objective[k] < cost and not (cautious and column >= 0):
            column, cost = k, objective[k]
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
