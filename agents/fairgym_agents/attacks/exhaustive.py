"""Breadth-first search over every item on a grid, for two agents in BoundedProportional.

A state's *cell* is the pair δ times the grid, which is whole. The winner's coordinate gains her
value, and the other's loses hers.
"""

import math
from typing import Any

import numpy as np

from fairgym.jit import Kernel
from fairgym.support import Array
from fairgym.theory import TOLERANCE
from fairgym_agents.attacks.beam import trace_back
from fairgym_agents.attacks.target import Plays, Target
from fairgym_agents.checked import join_states, take_state
from fairgym_agents.rules.bounded import TIE, SurplusPolicy

_MOST_EDGES = 5 * 10**10
_MOST_EDGES_WITH_STATE = 5_000_000  # in one round, for a policy whose state keeps streams apart
_BATCH = 2**15


class TooManyStates(Exception):
    """The policy tells more states apart than the search can hold."""


def _open_edges(cells: Array, done: int, wanted: Array, grid: int, ratings: Array, edges: Array) -> tuple[int, int]:
    """List the (state, item) pairs from state `done` on that may lead to a wanted cell, until `edges` is full.

    With `ratings`, the policy's choice is known, so only its own successor counts, and once only.
    Returns the next state, and the number of edges. An edge is (state, value 0, value 1, choice).
    """
    count, rated = 0, len(ratings) > 0
    while done < len(cells) and count + (grid + 1) ** 2 <= len(edges):
        a, b = cells[done, 0], cells[done, 1]
        for x in range(grid + 1):
            for y in range(grid + 1):
                first, second, choice = wanted[0, a + x, b - y], wanted[1, a - x, b + y], -1
                if rated and (first or second):
                    choice = int(ratings[a + x, b - y] < ratings[a - x, b + y] - TIE)
                    first = second = second if choice else first
                    i, j = (a - x, b + y) if choice else (a + x, b - y)
                    wanted[0, i, j] = wanted[1, i, j] = False
                if first or second:
                    edges[count, 0], edges[count, 1], edges[count, 2], edges[count, 3] = done, x, y, choice
                    count += 1
        done += 1
    return done, count


def check_size(slack: float, grid: int, max_surplus: float) -> None:
    def edges(steps: int) -> float:
        return (2 * min(slack + max_surplus, 1e9) * steps + 1) ** 2 * (steps + 1) ** 2

    if edges(grid) > _MOST_EDGES:
        fitting = max((steps for steps in range(1, 1025) if edges(steps) <= _MOST_EDGES), default=0)
        cure = f"Use a grid of at most {fitting}" if fitting else "Use a smaller slack"
        raise ValueError(f"An exhaustive search with slack {slack:g} on a grid of {grid} is too large. {cure}.")


class Breadth:
    """Cells are shifted by one move, so that those of broken and of dropped states fit the maps too."""

    def __init__(self, target: Target, grid: int, max_surplus: float, shortcut: bool = True) -> None:
        self.target, self.grid = target, grid
        self.origin = self.grid + math.floor(2 * (target.slack + TOLERANCE) * self.grid)
        self.end = self.origin + math.floor(2 * max_surplus * self.grid) + 1
        line = np.arange(self.end + self.grid)
        self.least = np.minimum.outer(line, line) - self.grid  # the smaller coordinate; negative is broken
        self.kept = np.maximum.outer(line, line) < self.end
        self.ratings, self._open_edges = np.zeros((0, 0)), Kernel(_open_edges, work=grid**2)
        if shortcut and isinstance(target.policy, SurplusPolicy):
            gaps = (self.origin - line) / (2 * self.grid)
            rows = (np.c_[np.full_like(gaps, gap), gaps] for gap in gaps)
            self.ratings = np.array([target.policy.rate_gaps(row, target.slack) for row in rows])

    def search(self, most_rounds: int) -> Array | None:
        """A shortest breaking stream of at most `most_rounds`, or None if there is none."""
        target = self.target
        cells, last, state = np.full((1, 2), self.origin), np.full(1, -1), None
        unseen = np.ones((2, *self.kept.shape), dtype=bool)  # by last action and cell
        history: list[tuple[Array, Array]] = []
        for t in range(most_rounds):
            if target.stateful and len(cells) * (self.grid + 1) ** 2 > _MOST_EDGES_WITH_STATE:
                raise TooManyStates
            # First only the items that could break, which spares the whole last round.
            near = np.flatnonzero(self.least[tuple(cells.T)] < self.grid)
            frontier = cells[near], last[near], take_state(state, near, len(cells))
            for parents, items, *_ in self._expand(t, *frontier, np.array([self.least < 0] * 2)):
                return trace_back(history, near[parents[0]], items[0])
            if target.reads("memory") or target.stateful:  # then a later visit is another state
                unseen[:] = True
            # A coordinate falls by at most one value a round, so the others cannot break in time.
            unseen &= self.kept & (self.least >= 0) & (self.least < (most_rounds - t - 1) * self.grid)
            found = list(self._expand(t, cells, last, state, unseen))
            if not found:
                break
            *arrays, states = zip(*found, strict=True)
            (parents, items, cells, last), state = map(np.concatenate, arrays), join_states(list(states))
            history.append((parents, items))
        return None

    def _expand(self, t: int, cells: Array, last: Array, state: Any, wanted: Array) -> Any:
        """Yields (parents, items, cells, actions, state) of the wanted successors, each of them once."""
        target, done, cells = self.target, 0, np.ascontiguousarray(cells)
        edges = np.empty((_BATCH + (self.grid + 1) ** 2, 4), np.int64)
        while done < len(cells):
            target.check(f"all streams of {t + 1} rounds")
            done, count = self._open_edges.run(cells, done, wanted, self.grid, self.ratings, edges)
            if not count:
                continue
            parents, values, actions, after = edges[:count, 0], edges[:count, 1:3], edges[:count, 3], None
            if not self.ratings.size:
                actions, after = self._ask(
                    t, cells[parents], last[parents], values, take_state(state, parents, len(cells))
                )
            reached = cells[parents] + values * np.where(actions[:, None] == (0, 1), 1, -1)
            new = np.arange(count) if self.ratings.size else self._claim(wanted, actions, reached)
            if len(new):
                yield (parents[new], values[new] / self.grid, reached[new], actions[new], take_state(after, new, count))

    def _claim(self, wanted: Array, actions: Array, reached: Array) -> Array:
        """The edges that are first to reach a wanted state, which is then wanted no more."""
        new = np.flatnonzero(wanted[actions, *reached.T])
        if self.target.stateful:
            return new
        apart = self.target.reads("last_action")
        keys = np.ravel_multi_index((actions[new] * apart, *reached[new].T), wanted.shape)
        new = new[np.unique(keys, return_index=True)[1]]
        wanted[actions[new] if apart else slice(None), *reached[new].T] = False
        return new

    def _ask(self, t: int, cells: Array, last: Array, values: Array, state: Any) -> tuple[Array, Any]:
        engine = self.target.start(len(cells)).engine
        engine.jump_to(t, (self.origin - cells) / self.grid, last)
        return self.target.ask(Plays(engine, state), values / self.grid)
