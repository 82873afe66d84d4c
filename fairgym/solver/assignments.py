"""The most welfare in hindsight where rounds have several items, and agents have capacities."""

import numpy as np

from fairgym.data import Stream
from fairgym.solver.splitting import solved
from fairgym.support import Array, limits
from fairgym.support.checks import real_number, whole_number


class MatchingHindsight:
    """As `Hindsight`. Each item may be split, and so may each slot. A budget holds at the ends of rounds."""

    def __init__(self, stream: Stream, capacities: Array, gammas: Array, scale: float | None = None) -> None:
        from scipy import sparse

        assert stream.on_offer is not None
        table = np.nan_to_num(stream.values)
        whole_number("The size of the stream, for a linear program,", table.size, 1, limits.EVERY_ROUND_CELLS)
        (count, k, n), slots = table.shape, stream.present * capacities
        units = table.max(axis=(0, 1)).clip(1e-300)  # the solver's tolerances are absolute
        shares = slots / np.maximum(slots.sum(axis=1), stream.on_offer.sum(axis=1))[:, None]
        sizes = table.max(axis=1) if scale is None else np.full((count, n), real_number("scale", scale, 0))
        self._dues = shares * table.sum(axis=1) / units
        self._scales = np.maximum.accumulate(sizes) / units
        rounds, items, agents = np.indices(table.shape).reshape(3, -1)
        cells, by_agent = np.arange(table.size), rounds * n + agents
        delivered = sparse.coo_array(((table / units).ravel(), (by_agent, cells)))
        carried = sparse.eye_array(count * n) - sparse.diags_array(
            gammas[1:].repeat(n), offsets=-n, shape=(count * n,) * 2
        )
        used = sparse.vstack(
            [sparse.coo_array((np.ones(table.size), (rows, cells))) for rows in (rounds * k + items, by_agent)]
        )
        # The variables are the fractions, and then each round's gaps.
        self._equations = sparse.hstack([delivered, carried])
        self._uses = sparse.hstack([used, sparse.coo_array((used.shape[0], count * n))])
        self._most_uses = np.r_[np.ones(count * k), slots.ravel()]
        self._costs = np.r_[-table.ravel() / (table.max() or 1), np.zeros(count * n)]
        self._best = self._most_welfare(np.full(self._dues.shape, np.inf))

    def _most_welfare(self, gaps: Array) -> float:
        n_cells = len(self._costs) - gaps.size
        bounds = np.column_stack(
            [np.r_[np.zeros(n_cells), np.full(gaps.size, -np.inf)], np.r_[np.ones(n_cells), gaps.ravel()]]
        )
        equations = {"A_eq": self._equations, "b_eq": self._dues.ravel()}
        return float(-solved(self._costs, self._uses, self._most_uses, bounds=bounds, **equations).fun)

    def _share(self, budget: float, counted: slice) -> float:
        gaps = np.full(self._dues.shape, np.inf)
        gaps[counted] = real_number("budget", budget, 0) * self._scales[counted]
        return min(1.0, self._most_welfare(gaps) / self._best) if self._best else 1.0

    def welfare(self, budget: float) -> float:
        return self._share(budget, slice(-1, None))

    def welfare_in_every_round(self, budget: float) -> float:
        return self._share(budget, slice(None))
