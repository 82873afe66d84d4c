"""The barrier Σ 1/(U − z²), its bound, and what each action adds to it.

It goes beyond the paper; docs/barrier.md has the theorem and its proof.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fairgym.games.base import Game
from fairgym.games.spec import Proof
from fairgym.jit import compilable, record, square
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym.theory.candidates import ABSOLUTE_ROUNDING, RELATIVE_ROUNDING, Candidates
from fairgym.theory.memory import Memory

RATE = 10.0


class Barrier(NamedTuple):
    """The ceiling U is `floor` + `growth`·M(t), and an agent's *room* is U − z²."""

    n_agents: int
    floor: float
    growth: float

    def bound_at(self, length: Any) -> Any:
        """The most that a deficit can be while the invariant holds."""
        return np.sqrt(self.envelope(length) * self.n_agents / (self.n_agents + 4))

    @property
    def sensitivity(self) -> float:
        return 1.0

    def envelope(self, length: float) -> float:
        return self.floor + self.growth * length

    def load(self, deficit: float, envelope: float) -> float:
        """An agent's part of the sum, scaled so that the invariant asks for a total of at most 1."""
        room = envelope - square(max(deficit, 0.0))
        return min(2.0, 0.8 * envelope / (self.n_agents * room)) if room > 0 else 2.0

    def weigh(self, game: Any, observation: Array, candidates: Candidates, length: float) -> None:
        """Set each action's cost to its next sum, less a constant. `length` is M(t + 1).

        The dynamics of a game for which the barrier is proved have the method `shift`, which `_change` explains.
        """
        base, after, ceiling = candidates.base, candidates.after, self.envelope(length)
        cramped, finite = 0, False
        for i in range(game.n_agents):
            cramped += square(max(base[i], 0.0)) >= ceiling
        for action in range(game.n_actions):
            cost, error, left = 0.0, 0.0, cramped
            for k in range(after.shape[1]):
                i = candidates.touched[action, k]
                if (base[i] > 0 or after[action, k] > 0) and candidates.allowed[action]:
                    shift = game.shift(observation, action, i)
                    change, rounding_error, crowding = _change(base[i], after[action, k], shift, ceiling)
                    cost, error, left = cost + change, error + rounding_error, left + crowding
            candidates.cost[action], candidates.error[action] = (math.inf, 0.0) if left else (cost, error)
            finite |= candidates.allowed[action] and not left
        if not finite:
            _weigh_by_largest(candidates)


record(Barrier)


@compilable
def _change(old: float, new: float, shift: float, ceiling: float) -> tuple[float, float, int]:
    """How one term changes, how far rounding can move that, and the change in the count of agents with no room.

    Two float32 deficits give their difference only to a part in 10⁷ of their size, an error that an adversary could
    collect round after round. `shift` gives it to a part in 10⁷ of itself, and is taken wherever the two agree.
    """
    rounding_error = RELATIVE_ROUNDING * (abs(old) + abs(new))
    if old > 0 and new > 0 and abs(old + shift - new) <= rounding_error:
        new, rounding_error = old + shift, 0.0
    old, new = max(old, 0.0), max(new, 0.0)
    old_room, new_room = ceiling - square(old), ceiling - square(new)
    if old_room <= 0 or new_room <= 0:
        change = (1 / new_room if new_room > 0 else 0.0) - (1 / old_room if old_room > 0 else 0.0)
        return change, RELATIVE_ROUNDING * abs(change), int(new_room <= 0) - int(old_room <= 0)
    slope, rounding_error = (new + old) / (old_room * new_room), min(rounding_error, RELATIVE_ROUNDING * (old + new))
    return (new - old) * slope, (RELATIVE_ROUNDING * abs(new - old) + rounding_error + ABSOLUTE_ROUNDING) * slope, 0


@compilable
def _weigh_by_largest(candidates: Candidates) -> None:
    """An action touches one deficit, or all of them."""
    first, second, where = 0.0, 0.0, -1
    for i in range(len(candidates.base) if candidates.after.shape[1] == 1 else 0):
        if candidates.base[i] > first:
            first, second, where = candidates.base[i], first, i
        else:
            second = max(second, candidates.base[i])
    for action in range(len(candidates.cost)):
        largest = second if candidates.touched[action, 0] == where else first
        for k in range(candidates.after.shape[1]):
            largest = max(largest, candidates.after[action, k])
        candidates.cost[action], candidates.error[action] = largest, RELATIVE_ROUNDING * largest


def has_barrier(game: Game, memory: Memory) -> bool:
    """Whether the theorem covers this game."""
    return game.has(Proof.BARRIER) and memory.keeps_local_balance and not game.unequal


def make_barrier(game: Game, memory: Memory, rate: float = RATE) -> Barrier:
    """Raises Misfit where the theorem does not reach."""
    if not has_barrier(game, memory):
        where = "with unequal entitlements" if memory.keeps_local_balance else f"under a {memory.name}"
        where = where if game.has(Proof.BARRIER) else game.spec.variant or f"in {game.name}"
        raise Misfit(
            f"The barrier's theorem is {'false' if game.spec.costs else 'not proved'} {where}. It covers Proportional, "
            "BoundedProportional and PublicDecision, with equal entitlements, no absences and no window. "
            "Here, use potential."
        )
    n = game.n_agents
    return Barrier(n, 50 * (1 - 1 / n) ** 2, rate * (1 - 1 / n) / n)
