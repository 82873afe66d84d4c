"""The round in which best play breaks, bracketed on ever finer grids."""

import contextlib
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from fairgym.solver.lattice import Lattice
from fairgym.support.checks import real_number, whole_number
from fairgym.support.pickling import pickled_by_name

FIRST_STEPS = 2
_MOST_WORK = 2 * 10**9  # for one round on the first grid


@pickled_by_name
@dataclass(frozen=True)
class Bracket:
    """The round in which the best allocator breaks, against the best adversary.

    Attributes:
        rounds_min: It is no earlier than this.
        rounds_max: It is no later than this.
        grid: The steps of the finest grid that was finished.
        stopped_by: The limit that ended the search: "time", "memory" or None.
    """

    rounds_min: int
    rounds_max: int
    grid: int
    stopped_by: str | None


def _fits(n: int, slack: float, memory: float) -> bool:
    grid = Lattice(n, slack, FIRST_STEPS, True)
    return n < 10 and slack <= 1e6 and grid.work <= _MOST_WORK and grid.bytes <= memory and grid.exact_in_float32


def check_size(n: int, slack: float, memory: float = 2**30) -> None:
    if not _fits(n, slack, memory):
        most = {k: max((c for c in range(1, 1001) if _fits(k, c, memory)), default=0) for k in range(2, 10)}
        fitting = "; ".join(f"{k} agents up to slack {c}" for k, c in most.items() if c)
        raise ValueError(
            f"{n} agents with slack {slack:g} are too much for the solver. "
            + (f"It can start on {fitting}." if fitting else "Allow it more memory.")
        )


def solve(
    n_agents: int,
    slack: float,
    *,
    time_limit: float = 45,
    memory_limit: float = 1.5,
    max_grid: int | None = None,
    on_progress: Callable[[float, str], None] | None = None,
) -> Bracket:
    """Solve BoundedProportional with full memory, until the bracket closes or a limit is reached.

    Args:
        n_agents: From 2 to 5.
        slack: The deficit to keep within, in items.
        time_limit: In seconds.
        memory_limit: In GiB.
        max_grid: End at a grid of this many steps, which gives the same bracket on any computer.
        on_progress: Is called with the share of the time that is used, and a few words.
    """
    n, slack = whole_number("n_agents", n_agents, 2), real_number("slack", slack, 0, 1000)
    seconds, memory = (real_number("time_limit", time_limit, 0), real_number("memory_limit", memory_limit, 0) * 2**30)
    finest = math.inf if max_grid is None else whole_number("max_grid", max_grid, FIRST_STEPS)
    check_size(n, slack, memory)
    # A round costs a missing agent at most 1/n, and the paper's adversary wins within 4900nc².
    low, high = math.floor(n * (slack + 1e-9)) + 1, math.ceil(4900 * n * max(1, slack) ** 2)
    began, steps, finished = time.monotonic(), FIRST_STEPS, 0

    def check() -> None:
        used = time.monotonic() - began
        if used > seconds:
            raise TimeoutError
        if on_progress:
            on_progress(used / seconds, f"{low} to {high} rounds, on a grid of {steps}")

    with contextlib.suppress(TimeoutError):
        while low < high and steps <= finest:
            up, down = Lattice(n, slack, steps, True), Lattice(n, slack, steps, False)
            if up.bytes > memory or not up.exact_in_float32:
                return Bracket(low, high, finished, "memory")
            for k, heights in enumerate(up.maps(check)):
                if up.start_is_lost(heights):
                    break
                low = max(low, k + 1)
            # A grid that is far too coarse would only creep towards a bound of no use.
            for k, heights in zip(range(min(high, 8 * low) if low < high else 0), down.maps(check), strict=False):
                if down.start_is_lost(heights):
                    high = k
                    break
            finished, steps = steps, 2 * steps
        return Bracket(low, high, finished, None)
    return Bracket(low, high, finished, "time" if low < high else None)
