"""The sets D^k with their points rounded to a grid, down or up. This goes beyond the paper.

Rounded down, they favour the allocator, so what they show as lost is truly lost. Rounded up, they
favour the adversary. On a grid a set is a *height map*: for each cell of the first n − 1
coordinates, the highest last coordinate among the points that reach the cell. Covered points leave
no trace in it. All lengths are in grid steps.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fairgym.jit import Kernel
from fairgym.support import Array

_BLOCK = 2048  # cells that stay in the processor's cache while every item is tried on them


def _try_items(best: Array, heights: Array, starts: Array, moves: Array, other: Array, steps: int) -> None:
    """Raise `best` [rows, cells] to n times the height that some item reaches, as `scaled_reach` does.

    `starts` are the rows' places in the flat, padded `heights`. `moves` [items, n] are the offsets to
    the cells that follow each agent's win.
    """
    n = moves.shape[1]
    agents, rest, largest = np.float32(n), np.float32(n - 1), np.float32(steps)
    for row in range(len(starts)):
        for first in range(0, best.shape[1], len(other)):
            out, start = best[row, first : first + len(other)], starts[row] + first
            for item in range(len(moves)):
                least = heights[start + moves[item, 0] :]
                for winner in range(1, n - 1):
                    seen = heights[start + moves[item, winner] :]
                    for cell in range(len(out)):
                        other[cell] = seen[cell] if seen[cell] < least[cell] else least[cell]
                    least = other
                own = heights[start + moves[item, n - 1] :]
                for cell in range(len(out)):
                    a, b, c = (agents * own[cell], own[cell] + rest * least[cell], agents * (least[cell] + largest))
                    a = a if a < b else b
                    a = a if a < c else c
                    out[cell] = a if a > out[cell] else out[cell]


@dataclass(frozen=True)
class Lattice:
    """`steps` is the number of steps in a value of 1. The map ends at δ = `reach`: rounded down, a
    state beyond counts as safe, and rounded up, as standing at the edge.
    """

    n: int
    slack: float
    steps: int
    up: bool

    @property
    def reach(self) -> int:
        return math.ceil(self.n * (2.5 * self.slack + 1.5))

    @property
    def side(self) -> int:
        return self.reach * self.steps + 1

    @property
    def work(self) -> int:
        """Cells times items, for one round."""
        return (self.side * (self.steps + 1)) ** (self.n - 1)

    @property
    def bytes(self) -> int:
        return 24 * (self.side + self.n * self.steps) ** (self.n - 1)

    @property
    def exact_in_float32(self) -> bool:
        return self.n * (self.side + self.steps) < 2**24

    def items(self) -> Array:
        """[items, n − 1]: every grid value for the agents but the last, whose value has a closed form."""
        return np.indices([self.steps + 1] * (self.n - 1)).reshape(self.n - 1, -1).T

    def moves(self) -> Array:
        """[items, winners, n − 1]: how each item moves the first n − 1 coordinates."""
        items, wins = self.items()[:, None, :], np.eye(self.n, self.n - 1, dtype=bool)
        # Rounding up, a cell counts once the point passes the cell before it, so a win needs one step less.
        return np.where(wins, (self.n - 1) * np.maximum(items - self.up, 0), -items)

    def padded(self, heights: Array) -> Array:
        """The map with room for one move: `steps` cells before, and (n − 1)·steps beyond."""
        padded = np.pad(heights, (self.steps, (self.n - 1) * self.steps), mode="edge")
        if not self.up:
            inside = (slice(self.steps + self.side),) * (self.n - 1)
            kept, padded = (padded[inside], np.pad(self.ended(padded.shape[0] - self.steps), (self.steps, 0), "edge"))
            padded[inside] = kept
        return padded

    def ended(self, side: int) -> Array:
        """D^0: the states with a negative coordinate."""
        return np.pad(np.zeros([side - 1] * (self.n - 1), np.float32), (1, 0), constant_values=np.inf)

    def maps(self, check: Callable[[], None] = lambda: None) -> Iterator[Array]:
        """D^0, D^1, …, until they stop growing. `check` is called often, and may raise to stop."""
        heights, room = self.ended(self.side), np.zeros(_BLOCK, np.float32)
        strides = (self.side + self.n * self.steps) ** np.arange(self.n - 2, -1, -1)
        moves = self.moves() @ strides
        starts = np.full(1, self.steps * strides.sum())
        for stride in strides[:-1]:
            starts = (starts[:, None] + stride * np.arange(self.side)).ravel()
        pieces = np.array_split(moves, min(len(moves), 1 + self.work // 10**9))
        try_items = Kernel(_try_items, work=len(moves))
        for _ in itertools.count():
            yield heights
            best, flat = np.zeros((len(starts), self.side), np.float32), self.padded(heights).ravel()
            for piece in pieces:
                check()
                try_items.run(best, flat, starts, piece, room, self.steps)
            grown = (np.ceil if self.up else np.floor)(best.astype(float) / self.n).astype(np.float32)
            grown[(grown >= self.side) & (grown < np.inf)] = np.inf if self.up else self.side - 1
            if np.array_equal(grown := grown.reshape(heights.shape), heights):
                return
            heights = grown

    def place(self, surplus: Array) -> tuple[Array, Array]:
        """For states δ [B, n]: the flat cell that a point must reach, and the height that it must pass."""
        scaled = surplus * self.steps
        cells = np.floor(scaled[:, :-1]).clip(-1, self.side).astype(np.int64) + 1
        beyond = (cells >= self.side).any(axis=1) & (not self.up) & (surplus.min(axis=1) >= 0)
        flat = np.ravel_multi_index(tuple(cells.T), [self.side] * (self.n - 1), mode="clip")
        return flat, np.where(beyond, np.inf, scaled[:, -1])

    def start(self) -> Array:
        """The first state [1, n], with the tolerance that the environments give a slack."""
        return np.full((1, self.n), self.n * (self.slack + 1e-9))

    def start_is_lost(self, heights: Array) -> bool:
        cell, height = self.place(self.start())
        return bool(heights.flat[cell[0]] > height[0])
