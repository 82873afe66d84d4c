"""AUX, the rounds left from any state, kept as a table for the optimal rule and adversary."""

import functools

import numpy as np

from fairgym.games.base import Game
from fairgym.games.spec import Proof
from fairgym.solver.bracket import FIRST_STEPS, check_size
from fairgym.solver.lattice import Lattice
from fairgym.solver.sets import scaled_reach
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory.memory import Memory

_WORK = 4 * 10**10  # cells times items times rounds: a few seconds
_BYTES = 2**28
_FINEST = 2048


def is_solvable(game: Game, memory: Memory) -> bool:
    """Whether this is the solver's game: BoundedProportional with full memory and equal entitlements."""
    return game.has(Proof.SOLVER) and not memory.forgets and not game.unequal


def check_bounded_game(what: str, game: Game, memory: Memory) -> None:
    if not is_solvable(game, memory):
        raise Misfit(
            f"{what} plays BoundedProportional with full memory only, with equal entitlements and no absences. "
            "Use those settings, or something else here."
        )


class RoundsLeft:
    """The maps on the finest grid that fits a fixed amount of work, so the same on any computer.

    They go half as deep again as the start's own value. Where they are rounded `up`, an allocator
    who follows them lasts at least as long as they say; rounded down, an adversary wins as fast.
    """

    def __init__(self, n: int, slack: float, up: bool) -> None:
        check_size(n, slack)
        depth = round(8 * n * (slack + 0.3) ** 2) + 2  # ample, by the brackets for two and three agents
        self.grid = Lattice(n, slack, FIRST_STEPS, up)
        while self._fits(finer := Lattice(n, slack, 2 * self.grid.steps, up), depth):
            self.grid = finer
        if self.grid.steps < 4 * slack * slack or not self._fits(self.grid, depth):
            raise ValueError(
                f"Optimal play for {n} agents with slack {slack:g} is out of reach. "
                "It fits 2 agents up to slack 10, 3 agents up to slack 2, and 4 agents with slack 1."
            )
        maps: list[Array] = []
        for heights in self.grid.maps():
            if self.grid.start_is_lost(heights):
                depth = min(depth, 3 * len(maps) // 2)
            maps.append(heights)
            if len(maps) > depth:
                break
        self.maps = np.array(maps)

    @staticmethod
    def _fits(grid: Lattice, depth: int) -> bool:
        return grid.steps <= _FINEST and grid.work * depth <= _WORK and 4 * grid.side ** (grid.n - 1) * depth <= _BYTES

    def __deepcopy__(self, memo: object) -> "RoundsLeft":
        return self

    def rounds_left(self, surplus: Array) -> Array:
        """AUX of states δ [B, n]; `len(maps)` stands for that many or more."""
        cells, heights = self.grid.place(surplus)
        flat = self.maps.reshape(len(self.maps), -1)
        low, high = np.zeros(len(cells), np.int64), np.full(len(cells), len(flat))
        for _ in range(len(flat).bit_length()):
            middle = np.minimum((low + high) // 2, len(flat) - 1)
            lost = flat[middle, cells] > heights
            low, high = np.where(lost, low, middle + 1), np.where(lost, middle, high)
        return high

    def best_item(self, surplus: Array) -> Array | None:
        """For one state δ [n], an item after which every state is lost a round sooner, if the table knows one."""
        grid, n = self.grid, self.grid.n
        k = int(self.rounds_left(surplus[None])[0])
        if not 0 < k < len(self.maps):
            return None
        cell = np.floor(surplus[:-1] * grid.steps).astype(int) + 1 + grid.steps
        after = grid.padded(self.maps[k - 1])[tuple(np.moveaxis(cell + grid.moves(), -1, 0))].astype(float)
        own, other = after[:, -1], after[:, :-1].min(axis=1)
        best = scaled_reach(own, other, n, grid.steps).argmax()
        # The last agent's value: the least that takes her below `other` when she misses the item.
        last = np.clip(np.floor(surplus[-1] * grid.steps) + 1 - other[best], 0, grid.steps)
        return np.append(grid.items()[best], last) / grid.steps


rounds_left_table = functools.lru_cache(maxsize=4)(RoundsLeft)
