"""What a learned allocator knows of each action: the same few numbers in every game, whatever its size."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fairgym.games.base import Arithmetic
from fairgym.jit import Array, part
from fairgym.potential import Outlook, Potential, make_outlook, make_potential, price
from fairgym.settings import Settings

# Saved weights depend on these columns: a change needs a new version of the policy format.
OFFERED, WELFARE, COST, CHEAPEST, NEXT_WORST, REGRET, WORST, GAMMA, FRESHNESS, TOUCHED = range(10)
N_FEATURES = TOUCHED + 9


@part
def _squash(number: float) -> float:
    """Close to the identity near 0, and logarithmic far from it."""
    return math.copysign(math.log1p(min(abs(number), 1e4)), number)


@part
def _describe_touched(observation: Array, outlook: Outlook, action: int, top: float, out: Array) -> float:
    """Summarise the deficits that an action changes, and return the largest of them afterwards."""
    count = outlook.after.shape[1]
    now = after = change = excess = size = 0.0
    most_base = most_after = -math.inf
    least_after = math.inf
    for k in range(count):
        q = outlook.touched[action, k]
        old, new = outlook.base[q], outlook.after[action, k]
        now, after, change, size = (now + observation[q], after + new, change + new - old, size + abs(new - old))
        excess += max(new, 0.0) - max(old, 0.0)
        most_base, most_after, least_after = max(most_base, old), max(most_after, new), min(least_after, new)
    out[0], out[1], out[2] = _squash(now / count), _squash(after / count), _squash(change / count)
    out[3], out[4], out[5] = _squash(excess / count), _squash(size / count), _squash(most_base - top)
    out[6], out[7], out[8] = _squash(most_base), _squash(most_after), _squash(least_after)
    return most_after


@part
def _worst_untouched(outlook: Outlook, action: int, marks: Array) -> float:
    worst = 0.0
    for k in range(outlook.after.shape[1]):
        marks[outlook.touched[action, k]] = action
    for q in outlook.tracked:
        worst = max(worst, outlook.base[q] if marks[q] != action else 0.0)
    return worst


def describe(
    game: Arithmetic, potential: Potential, outlook: Outlook, marks: Array, memory: int, observations: Array, out: Array
) -> None:
    for env in range(len(observations)):
        observation, rows = observations[env], out[env]
        game.foresee(observation, outlook.base, outlook.after)
        price(potential, outlook, False)
        worst, top = 0.0, -math.inf
        for q in outlook.tracked:
            worst, top, marks[q] = max(worst, observation[q]), max(top, outlook.base[q]), -1
        most, ceiling, least_cost, most_cost, least_next = 0.0, math.inf, math.inf, -math.inf, math.inf
        for action in range(game.n_actions):
            row, cost = rows[action], outlook.cost[action]
            touched = _describe_touched(observation, outlook, action, top, row[TOUCHED:])
            row[NEXT_WORST] = max(touched, _worst_untouched(outlook, action, marks))
            row[OFFERED] = game.offered(observation, action)
            row[WELFARE] = game.delivered(observation[game.size :], action)
            if row[OFFERED]:
                most, least_next = max(most, row[WELFARE]), min(least_next, row[NEXT_WORST])
                least_cost, most_cost = min(least_cost, cost), max(most_cost, cost)
                ceiling = min(ceiling, cost + outlook.error[action])
        for action in range(game.n_actions):
            row, cost = rows[action], outlook.cost[action]
            row[WELFARE] = row[WELFARE] / most if most else 0.0
            row[CHEAPEST] = cost - outlook.error[action] <= ceiling
            spread = most_cost - least_cost
            row[COST] = min(1.0, (cost - least_cost) / spread) if spread and not row[CHEAPEST] else 0.0
            row[REGRET], row[NEXT_WORST] = _squash(row[NEXT_WORST] - least_next), _squash(row[NEXT_WORST])
            row[WORST], row[GAMMA], row[FRESHNESS] = (_squash(worst), observation[memory], observation[memory + 1])


class Features:
    """Turns observations [B, size] into features [B, actions, N_FEATURES]."""

    def __init__(self, settings: Settings) -> None:
        self._game, self._memory = settings.game, settings.layout.slices["memory"].start
        self._bound: tuple[Callable[..., None], tuple[Any, ...]] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_bound": None}

    def __call__(self, observations: Array) -> Array:
        game, observations = self._game, np.require(observations, np.float32, ("C", "W"))
        out = np.empty((len(observations), game.n_actions, N_FEATURES), np.float32)
        if self._bound is None:
            fixed = (
                game.arithmetic,
                make_potential(game),
                make_outlook(game),
                np.zeros(game.arithmetic.size),
                self._memory,
            )
            self._bound = game.bind(describe, *fixed, observations, out), fixed
        self._bound[0](*self._bound[1], observations, out)
        return out
