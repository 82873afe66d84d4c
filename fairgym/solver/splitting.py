"""The linear program in which rounds may be split, and each agent's gap has a limit after every round."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.support import Array


class Rounds(NamedTuple):
    """Rounds to split.

    Attributes:
        worths: [rounds, agents] for items, or [rounds, outcomes, agents]: what each action delivers to each agent.
            A cost is negative.
        allowed: [rounds, actions], with at least one in each round.
        dues: [rounds, agents], what each round adds to a gap before its action takes the worth away.
        gammas: [rounds], memory's factor on the gaps before each.
    """

    worths: Array
    allowed: Array
    dues: Array
    gammas: Array

    @property
    def welfares(self) -> Array:
        """[rounds, actions]"""
        return self.worths if self.worths.ndim == 2 else self.worths.sum(axis=2)


def dues_of(worths: Array, present: Array, entitlements: Array) -> Array:
    """[rounds, agents]: each present agent's share of her value for the item, or for her best outcome."""
    claims = present * entitlements
    totals = claims.sum(axis=1, keepdims=True)
    return claims / np.where(totals > 0, totals, 1) * (worths if worths.ndim == 2 else worths.max(axis=1))


def solved(*program: Any, **more: Any) -> Any:
    from scipy import optimize

    if not (result := optimize.linprog(*program, **more)).success:
        raise ValueError(f"The linear program failed ({result.message}). Scale the values to a narrower range.")
    return result


def best_split(rounds: Rounds, gaps: Array, limits: Array, prices: Array | None = None) -> Array:
    """[rounds, actions]: the fractions that deliver most welfare, from these `gaps` [agents] on.

    No gap passes its entry of `limits` [rounds, agents]. With `prices` [rounds] it may, and each round that it spends
    one of its agent's largest values too high then costs that many of the largest welfare.
    """
    from scipy import sparse

    (count, n_actions), n = rounds.allowed.shape, len(gaps)
    # The solver's tolerances are absolute, so each gap is counted in its agent's largest value.
    least = 1e-6 * np.maximum(abs(gaps), limits.max(axis=0))
    units = np.maximum(np.abs(rounds.worths).reshape(-1, n).max(axis=0), least)
    units, cells = np.where(units > 0, units, 1), np.nonzero(rounds.worths)
    places = cells[0] * n + cells[-1], cells[0] * n_actions + cells[1]
    delivered = sparse.coo_array(
        (rounds.worths[cells] / units[cells[-1]], places), shape=(count * n, count * n_actions)
    )
    carried = sparse.eye_array(count * n) - sparse.diags_array(
        rounds.gammas[1:].repeat(n), offsets=-n, shape=(count * n,) * 2
    )
    once = sparse.kron(sparse.eye_array(count), np.ones((1, n_actions)))
    dues = rounds.dues / units
    dues[0] += rounds.gammas[0] * gaps / units

    # The variables are the fractions, each gap up to its limit, and with prices its excess over that.
    costs = [-rounds.welfares.ravel() / (np.abs(rounds.welfares).max() or 1), np.zeros(count * n)]
    lows, highs = [np.zeros(count * n_actions), np.full(count * n, -np.inf)], [rounds.allowed, limits / units]
    if prices is not None:
        costs, lows, highs = (
            [*costs, prices.repeat(n)],
            [*lows, np.zeros(count * n)],
            [*highs, np.full(count * n, np.inf)],
        )
    parts = len(costs) - 1
    equations = sparse.block_array([[delivered, *[carried] * parts], [once, *[None] * parts]])
    bounds = np.column_stack([np.concatenate(lows), np.concatenate([high.ravel() for high in highs])])
    result = solved(np.concatenate(costs), A_eq=equations, b_eq=np.r_[dues.ravel(), np.ones(count)], bounds=bounds)
    return result.x[: count * n_actions].reshape(count, n_actions)
