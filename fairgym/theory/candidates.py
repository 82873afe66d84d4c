"""What each action would make of the deficits, and the choice of the action that costs least."""

from typing import NamedTuple

import numpy as np

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable, record
from fairgym.support import Array

TOLERANCE = 1e-9  # by how much a deficit must exceed the slack, or a gap the level
# A deficit is trusted to two float32 roundings, plus what float64 sums leave of an exact zero.
RELATIVE_ROUNDING = 1.2e-7
ABSOLUTE_ROUNDING = 1e-11


class Candidates(NamedTuple):
    """Working space for weighing the actions of one observation.

    `base`, `after` and `touched` are as in `Dynamics.next_deficits`. An action's `cost` is known to
    within its `error`, and only `allowed` actions are chosen.
    """

    tracked: Array
    touched: Array
    base: Array
    after: Array
    cost: Array
    error: Array
    allowed: Array


record(Candidates)


def make_candidates(game: Game) -> Candidates:
    touched = np.ascontiguousarray(game.touched)
    actions = game.n_actions
    return Candidates(
        game.tracked,
        touched,
        np.zeros(game.dynamics.size),
        np.zeros(touched.shape),
        np.zeros(actions),
        np.zeros(actions),
        np.ones(actions, dtype=bool),
    )


@compilable
def least_ceiling(game: Dynamics, candidates: Candidates) -> float:
    """An allowed action is among the cheapest if its cost may be as low as this."""
    ceiling = np.inf
    for action in range(game.n_actions):
        if candidates.allowed[action]:
            ceiling = min(ceiling, candidates.cost[action] + candidates.error[action])
    return ceiling


@compilable
def cheapest(game: Dynamics, observation: Array, candidates: Candidates, by_welfare: bool) -> int:
    """The allowed action of least cost. Ties go to most value if `by_welfare`, then to the lowest index."""
    ceiling = least_ceiling(game, candidates)
    choice = -1
    most = 0.0
    values = observation[game.at.values :]
    for action in range(game.n_actions):
        if candidates.allowed[action] and candidates.cost[action] - candidates.error[action] <= ceiling:
            if not by_welfare:
                return action
            delivered = np.float64(game.delivered(values, action))
            if choice < 0 or delivered > most + abs(most) * (RELATIVE_ROUNDING / 2):
                choice = action
                most = delivered
    return max(choice, 0)


def tabulate_next(game: Dynamics, candidates: Candidates, scratch: Array, observations: Array, out: Array) -> None:
    for env in range(len(observations)):
        game.next_deficits(observations[env], candidates.base, candidates.after)
        for action in range(game.n_actions):
            for q in range(game.size):
                scratch[q] = candidates.base[q]
            for k in range(candidates.after.shape[1]):
                scratch[candidates.touched[action, k]] = candidates.after[action, k]
            for k in range(len(candidates.tracked)):
                out[env, action, k] = scratch[candidates.tracked[k]]


class NextDeficits:
    """Turns observations [B, size] into [B, actions, m]: the signed deficits that each action would leave."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._tabulate = game.kernel(tabulate_next, game.dynamics, make_candidates(game), np.zeros(game.dynamics.size))

    def __call__(self, observations: Array) -> Array:
        out = np.empty((len(observations), self._game.n_actions, self._game.n_requirements))
        self._tabulate.run(observations, out)
        return out
