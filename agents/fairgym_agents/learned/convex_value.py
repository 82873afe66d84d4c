"""The convex potential V(z) of `minimax-anytime`. Its nested norms make it convex and rising for any weights.

Let y = √([z + credit]+² + floor). Only BoundedEnvyFree has a credit, since nothing wipes out a surplus there. For each
requirement, a unit takes a weighted power mean of y over that requirement's neighbourhoods. The unit is a power mean
of those over all requirements. √V is a sum of weighted norms of the units. Only means over requirements enter, so the
same weights play with any number of agents.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from fairgym.games import Game
from fairgym.support import Array
from fairgym_agents.learned.networks import Shapes, Weights

# Saved weights depend on these: a change needs a new version of the policy format.
INNER_ORDERS = (2, 16)  # of the mean over neighbourhoods
OUTER_ORDERS = (1, 2, 4, 8, 32)  # of the mean over requirements. Each pair of orders is one unit.
N_UNITS = len(INNER_ORDERS) * len(OUTER_ORDERS)
N_NORMS = 3
_LARGEST_LOG = 15.0  # past this a weight changes nothing, and a power of its exponential could leave float64


class Pairs(NamedTuple):
    """For each ordered pair of agents, as a game lists them: who envies whom, and the place of the mirrored pair."""

    n_agents: int
    envious: Array
    envied: Array
    mirror: Array


@functools.cache
def pairs_of(n_agents: int) -> Pairs:
    envious, envied = np.nonzero(~np.eye(n_agents, dtype=bool))
    places = np.zeros((n_agents, n_agents), dtype=np.int64)
    places[envious, envied] = np.arange(len(envious))
    return Pairs(n_agents, envious, envied, places[envied, envious])


def convex_network_for(game: Game) -> str | None:
    """The network that fits a game with one requirement for each agent, or for each pair of agents."""
    shape = game.spec.blocks["deficits"]
    if shape == (game.n_agents, game.n_agents):
        return "convex-pairs" if game.unbounded else "convex-bounded-pairs"
    return "convex" if shape == (game.n_agents,) else None


def teacher_of(game: Game) -> str:
    """The game whose worst rounds stand for this one's in training, for a game that a convex network fits."""
    network = convex_network_for(game)
    if network != "convex":
        return "EnvyFree" if network == "convex-pairs" else "BoundedEnvyFree"
    if "lottery" in game.spec.blocks:
        return "ProportionalVoting"
    return "FoodBank" if game.unequal or game.spec.has_shares else "Proportional"


def convex_shapes(network: str) -> Shapes:
    """An agent has two neighbourhoods, and a pair has seven."""
    shapes: Shapes = {
        "floor": (1,),
        "neighbourhoods": (len(INNER_ORDERS), len(OUTER_ORDERS), 2 if network == "convex" else 7),
        "norm_weights": (N_NORMS, N_UNITS),
        "norm_orders": (N_NORMS,),
    }
    return shapes | {"credit": (1,)} if network == "convex-bounded-pairs" else shapes


def _positive(xp: Any, weights: Any) -> Any:
    return xp.exp(weights.clip(-_LARGEST_LOG, _LARGEST_LOG))


def _raised(xp: Any, numbers: Any, power: float) -> Any:
    """`numbers` to a `power` of the form 2^k. Squares and roots are several times as quick as a general power."""
    while power > 1:
        numbers = numbers * numbers
        power /= 2
    while power < 1:
        numbers = xp.sqrt(numbers)
        power *= 2
    return numbers


def _neighbourhoods(xp: Any, numbers: Any, pairs: Pairs | None) -> Any:
    """[neighbourhoods, m, B]: the means of `numbers` [m, B].

    An agent's neighbourhoods are herself and all. Those of the envy of i towards j are itself, all, its mirror,
    the rows of i and of j, and the columns of i and of j.
    """
    means = [numbers, xp.broadcast_to(numbers.mean(0), numbers.shape)]
    if pairs is not None:
        mirrored = numbers[pairs.mirror]
        by_agent = pairs.n_agents, pairs.n_agents - 1, -1
        rows = numbers.reshape(by_agent).mean(1)
        columns = mirrored.reshape(by_agent).mean(1)
        means += [mirrored, rows[pairs.envious], rows[pairs.envied], columns[pairs.envious], columns[pairs.envied]]
    return xp.stack(means)


def _log_units(xp: Any, weights: Weights, squares: Any, pairs: Pairs | None) -> Any:
    """[units, B], from y² [m, B]."""
    shares = _positive(xp, weights["neighbourhoods"])
    shares = shares / shares.sum(-1)[..., None]
    logs = []
    for inner, own_shares in zip(INNER_ORDERS, shares, strict=True):
        powers = _neighbourhoods(xp, _raised(xp, squares, inner / 2), pairs)
        means = (own_shares @ powers.reshape(len(powers), -1)).reshape(-1, *squares.shape)
        for outer, mean in zip(OUTER_ORDERS, means, strict=True):
            logs.append(xp.log(_raised(xp, mean, outer / inner).sum(0) / len(mean)) / outer)
    return xp.stack(logs)


def convex_value(xp: Any, weights: Weights, pairs: Pairs | None, deficits: Any) -> Any:
    """[...]: V of the signed deficits [..., m], in float64. `xp` is NumPy or torch."""
    m = deficits.shape[-1]
    columns = deficits.reshape(-1, m).T.flatten().reshape(m, -1)  # the batch comes last in memory, which is quicker
    columns = (columns + weights.get("credit", 0)).clip(0)
    squares = columns * columns + _positive(xp, weights["floor"])
    largest = xp.amax(squares, 0)  # V grows in proportion to it, so no power need pass 1
    weighted = weights["norm_weights"][..., None] + _log_units(xp, weights, squares / largest, pairs)
    orders = OUTER_ORDERS[-1] ** (1 / (1 + _positive(xp, -weights["norm_orders"])))[:, None]
    highest = xp.amax(weighted, 1)
    log_norms = highest + xp.log(xp.exp(orders[..., None] * (weighted - highest[:, None])).sum(1)) / orders
    return (largest * xp.exp(log_norms).sum(0) ** 2).reshape(deficits.shape[:-1])
