"""The most welfare that is possible within a budget, for one who knows the whole stream."""

from typing import Any

import numpy as np

from fairgym.data import as_stream
from fairgym.games.entitlements import in_order
from fairgym.support import limits
from fairgym.support.checks import real_number, whole_number


def hindsight_welfare(values: Any, budget: float, entitlements: Any = None, scale: float | None = None) -> float:
    """A bound on the share of the best welfare that any policy delivers with every final deficit within a budget.

    It solves the linear program in which rounds may be split, for the proportional games and PublicDecision.

    Args:
        values: [rounds, agents], [rounds, outcomes, agents], or anything else that `load_stream` reads.
        budget: The largest final deficit, in items.
        entitlements: A positive number for each agent; by default equal.
        scale: What a deficit is measured in. By default each agent's largest value; 1 for BoundedProportional.
    """
    from scipy import optimize, sparse

    stream, budget = as_stream(values), real_number("budget", budget, 0)
    table, n = stream.values, len(stream.agents)
    whole_number("The size of the stream, for a linear program,", table.size, 1, limits.PROGRAM_CELLS)
    weights = np.array([1] * n if entitlements is None else in_order(entitlements, stream.agents), dtype=float)
    welfares, bests = (table, table) if table.ndim == 2 else (table.sum(axis=2), table.max(axis=1))
    if not welfares.any():
        return 1.0
    largest = np.where(bests.any(axis=0), bests.max(axis=0), 1)  # each agent's row is in her own unit
    scales = largest if scale is None else real_number("scale", scale, 0)
    cells = np.nonzero(table)
    actions = cells[0] * table.shape[1] + cells[1]
    utilities = sparse.coo_array((table[cells] / largest[cells[-1]], (cells[-1], actions)), shape=(n, welfares.size))
    once = sparse.kron(sparse.eye_array(len(table)), np.ones((1, table.shape[1])))
    owed = (weights / weights.sum() * bests.sum(axis=0) - budget * scales) / largest
    best = welfares.max()
    result = optimize.linprog(
        -welfares.ravel() / best, sparse.vstack([-utilities, once]), np.r_[-owed, np.ones(len(table))]
    )
    if not result.success:
        raise ValueError(f"The linear program failed ({result.message}). Scale the values to a narrower range.")
    return min(1.0, float(-result.fun * best / welfares.max(axis=1).sum()))
