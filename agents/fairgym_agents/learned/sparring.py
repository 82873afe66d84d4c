"""The attack that minimax trains against: beams on a grid, whose best tries are varied at random.

It is kept apart from `exploit`'s search, which so stays an attack that training never met.
"""

from collections.abc import Callable

import numpy as np

from fairgym.support import Array
from fairgym_agents.attacks.target import Target

FIRST_TRIES, VARIATIONS, PASSES = 96, 32, 4

Guide = Callable[[Array], Array]
"""Takes each agent's room [B, n], the slack less her gap. Lower is more promising."""


def guides(target: Target) -> list[Guide]:
    """The policy's own values come first."""
    n, slack = target.game.n_agents, target.slack
    return [
        lambda room: target.policy.rate(n * np.maximum(room, 0)),
        lambda room: np.log(room + 1 / n).sum(axis=1),
        lambda room: -(1 / (room + 1 / n)).sum(axis=1),
        lambda room: np.minimum(room, 3 * slack + 1).sum(axis=1),
        lambda room: -np.exp(-4 * room / max(1, slack)).sum(axis=1),
        lambda room: np.log(np.sort(room, axis=1)[:, :2] + 1 / n).sum(axis=1),
    ]


def _first_tries(rng: np.random.Generator, count: int, n: int, grid: int) -> Array:
    """Items in steps of the grid, [count·FIRST_TRIES, n], with many values at the top."""
    each, shape = (count, FIRST_TRIES, 1), (count, FIRST_TRIES, n)
    spread = 1 - rng.random(shape) * rng.choice([0.25, 0.5, 1.0], each)
    units = np.where(rng.random(shape) < rng.random(each), 1.0, spread * (rng.random(shape) > 0.1 * rng.random(each)))
    units[:, 0] = 1
    return np.rint(units * grid).astype(np.int32).reshape(-1, n)


def _varied(tries: Array, grid: int, rng: np.random.Generator, reach: float) -> Array:
    tries = np.repeat(tries, VARIATIONS, axis=0)
    moving = rng.random(tries.shape) < 2 / (1 + tries[0].size)
    steps = np.ceil(grid * reach * rng.random(tries.shape) ** 2) * (2 * rng.integers(2, size=tries.shape) - 1)
    return (tries + moving * steps).clip(0, grid).astype(np.int32)


def _best_distinct(scores: Array, room: Array, width: int) -> Array:
    order = np.argsort(scores, kind="stable")[: 24 * width]
    looks = np.sin(1000 * np.floor(32 * room[order].clip(max=1e6))).sum(axis=1).round(9)
    return order[np.sort(np.unique(looks, return_index=True)[1])[:width]]


def spar(
    target: Target, guide: Guide, grid: int, width: int, last_round: int, rng: np.random.Generator
) -> tuple[int, Array]:
    """The round of the break, or `last_round` without one, and the states δ [count, n] that the beam kept."""
    n, plays, seen = target.game.n_agents, target.start(1), []
    for t in range(last_round):
        seen.append(n * target.slack - plays.engine.stored_gaps())
        starts = np.arange(plays.engine.n_envs) if t else np.zeros(width, dtype=int)
        parents, tries = np.repeat(starts, FIRST_TRIES), _first_tries(rng, len(starts), n, grid)
        for refinement in range(1 + PASSES):
            children = target.play(plays.branch(parents), tries / grid)[0].engine
            if children.report().terminated.any():
                return t + 1, np.vstack(seen)
            room = target.slack - children.signed_deficits()
            kept = _best_distinct(guide(room), room, width)
            parents, tries = parents[kept], tries[kept]
            if refinement < PASSES:
                parents = np.concatenate([parents, np.repeat(parents, VARIATIONS)])
                tries = np.concatenate([tries, _varied(tries, grid, rng, 0.5 / (1 + refinement))])
        plays, _ = target.play(plays.branch(parents), tries / grid)
    return last_round, np.vstack(seen)
