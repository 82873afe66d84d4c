"""The search against `walk`, beside the exact adaptive adversary for two agents and values on a grid."""

import numba
import numpy as np
import pytest

from fairgym_experiments import compare, exploit

GRID, HORIZON = 16, 256
LOW, HIGH = -8 * 2 * GRID, 20 * 2 * GRID  # gaps, in units of 1/(2·GRID); play that leaves this range stops


@numba.njit(fastmath=True)
def backup(worth):
    """The best mean worth one round earlier, and the item that gives it, as x·(GRID + 1) + y."""
    size, earlier, items = len(worth), worth.copy(), np.zeros(worth.shape, np.uint16)
    seconds = (np.arange(GRID, size - GRID) + LOW) / (8 * GRID**2)
    for first in range(GRID, size - GRID):
        best, chosen = worth[first, GRID : first + 1].copy(), np.zeros(first + 1 - GRID)  # the rest is its mirror image
        for x in range(GRID + 1):
            for y in range(GRID + 1):
                wins, loses = worth[first - x, GRID + y :], worth[first + x, GRID - y :]
                own, item = 0.5 + (first + LOW) * x / (8 * GRID**2), float(x * (GRID + 1) + y)
                for k in range(len(best)):  # with no branch, so that it runs in vector lanes
                    chance = own - seconds[k] * y
                    chance = 0.0 if chance < 0 else 1.0 if chance > 1 else chance
                    mean, old = loses[k] + chance * (wins[k] - loses[k]), best[k]
                    best[k], chosen[k] = max(mean, old), chosen[k] + (mean > old) * (item - chosen[k])
        for k in range(len(best)):
            x, y = divmod(int(chosen[k]), GRID + 1)
            earlier[first, GRID + k] = earlier[GRID + k, first] = best[k]
            items[GRID + k, first], items[first, GRID + k] = y * (GRID + 1) + x, chosen[k]
    return earlier, items


@pytest.mark.slow
def test_the_exact_adversary_forces_its_value_from_the_rule_and_the_search_comes_near():
    gaps = np.arange(LOW, HIGH + 1) / (2 * GRID)
    worth, plan = np.maximum.outer(gaps, gaps).clip(0), []
    for _ in range(HORIZON):
        worth, items = backup(worth)
        plan.insert(0, items)
    assert worth[-LOW, -LOW] == pytest.approx(8.06, abs=0.005)

    def exact(situation):
        first, second = np.rint(situation.gaps * 2 * GRID).astype(int) - LOW
        return np.array(divmod(plan[min(situation.round, HORIZON - 1)][first, second], GRID + 1)) / GRID

    (row,) = compare("BoundedProportional", policies=["walk"], adversaries=[exact], n_agents=2, episodes=512)
    assert row["final_deficit"] == pytest.approx(worth[-LOW, -LOW], abs=2 * row["final_deficit_ci"])
    found = exploit("walk", n_agents=2, peak=True, grid=GRID, effort=0.1)
    assert found.peak_deficit >= 0.93 * row["peak_deficit"]
