"""What a learned allocator knows of each action: the same few numbers in every game, whatever its size."""

import math

import numpy as np

from fairgym.engine import Settings
from fairgym.games import Dynamics, is_on_offer, welfare_share
from fairgym.jit import compilable
from fairgym.support import Array
from fairgym.theory import Candidates, Potential, make_candidates, make_potential, price

# Saved weights depend on these columns: a change needs a new version of the policy format.
OFFERED, WELFARE_SHARE, COST, CHEAPEST, NEXT_WORST, REGRET, WORST, GAMMA, FRESHNESS, TOUCHED = range(10)
N_FEATURES = TOUCHED + 9


@compilable
def squash(number: float) -> float:
    """Close to the identity near 0, and logarithmic far from it."""
    return math.copysign(math.log1p(min(abs(number), 1e4)), number)


@compilable
def _describe_touched(observation: Array, candidates: Candidates, action: int, top: float, out: Array) -> float:
    """Summarise the deficits that an action changes, and return the largest of them afterwards."""
    count = candidates.after.shape[1]
    now = after = change = excess = size = 0.0
    most_base = most_after = -math.inf
    least_after = math.inf
    for k in range(count):
        q = candidates.touched[action, k]
        old, new = candidates.base[q], candidates.after[action, k]
        now, after, change, size = (now + observation[q], after + new, change + new - old, size + abs(new - old))
        excess += max(new, 0.0) - max(old, 0.0)
        most_base, most_after, least_after = max(most_base, old), max(most_after, new), min(least_after, new)
    out[0], out[1], out[2] = squash(now / count), squash(after / count), squash(change / count)
    out[3], out[4], out[5] = squash(excess / count), squash(size / count), squash(most_base - top)
    out[6], out[7], out[8] = squash(most_base), squash(most_after), squash(least_after)
    return most_after


@compilable
def _worst_untouched(candidates: Candidates, action: int, marks: Array) -> float:
    worst = 0.0
    for k in range(candidates.after.shape[1]):
        marks[candidates.touched[action, k]] = action
    for q in candidates.tracked:
        worst = max(worst, candidates.base[q] if marks[q] != action else 0.0)
    return worst


def describe(
    game: Dynamics, potential: Potential, candidates: Candidates, marks: Array, observations: Array, out: Array
) -> None:
    for env in range(len(observations)):
        observation, rows, memory = observations[env], out[env], observations[env, game.at.memory :]
        game.next_deficits(observation, candidates.base, candidates.after)
        price(potential, candidates)
        worst, top = 0.0, -math.inf
        for q in candidates.tracked:
            worst, top, marks[q] = max(worst, observation[q]), max(top, candidates.base[q]), -1
        worthless = True
        most, ceiling, least_cost, most_cost, least_next = -math.inf, math.inf, math.inf, -math.inf, math.inf
        for action in range(game.n_actions):
            row, cost = rows[action], candidates.cost[action]
            touched = _describe_touched(observation, candidates, action, top, row[TOUCHED:])
            row[NEXT_WORST] = max(touched, _worst_untouched(candidates, action, marks))
            row[OFFERED] = is_on_offer(game, observation, action)
            row[WELFARE_SHARE] = game.delivered(observation[game.at.values :], action)
            if row[OFFERED]:
                most, least_next = max(most, row[WELFARE_SHARE]), min(least_next, row[NEXT_WORST])
                worthless &= row[WELFARE_SHARE] == 0
                least_cost, most_cost = min(least_cost, cost), max(most_cost, cost)
                ceiling = min(ceiling, cost + candidates.error[action])
        for action in range(game.n_actions):
            row, cost = rows[action], candidates.cost[action]
            row[WELFARE_SHARE] = 0.0 if worthless else welfare_share(row[WELFARE_SHARE], most)
            row[CHEAPEST] = cost - candidates.error[action] <= ceiling
            spread = most_cost - least_cost
            row[COST] = min(1.0, (cost - least_cost) / spread) if spread and not row[CHEAPEST] else 0.0
            row[REGRET], row[NEXT_WORST] = squash(row[NEXT_WORST] - least_next), squash(row[NEXT_WORST])
            row[WORST], row[GAMMA], row[FRESHNESS] = squash(worst), memory[0], memory[1]


class Features:
    """Turns observations [B, size] into features [B, actions, N_FEATURES]."""

    def __init__(self, settings: Settings) -> None:
        game = self._game = settings.game
        given = game.dynamics, make_potential(game), make_candidates(game), np.zeros(game.dynamics.size)
        self._describe = game.kernel(describe, *given, work=game.n_actions)

    def __call__(self, observations: Array) -> Array:
        return self.of_checked(np.require(observations, np.float32, ("C", "W")))

    def of_checked(self, observations: Array) -> Array:
        out = np.empty((len(observations), self._game.n_actions, N_FEATURES), np.float32)
        self._describe.run(observations, out)
        return out
