"""Beam search: keep the most promising states of each round, and try new rounds in each."""

import functools
from collections.abc import Callable

import numpy as np

from fairgym.support import Array
from fairgym.theory.deficits import TOLERANCE
from fairgym_agents.attacks.guides import Guide
from fairgym_agents.attacks.moves import Mover


def beam_search(
    mover: Mover, guide: Guide, width: int, opening: Array, last_round: int, tell: Callable[[int], None]
) -> Array:
    """The best stream found that goes on from the rounds `opening`, to `last_round` at the most.

    It ends where it breaks the slack, or else at its highest deficit. `tell` is given each round's number.
    """
    target, plays = mover.target, mover.target.start(1)
    history: list[tuple[Array, Array]] = []
    for values in opening:
        plays, _ = target.play(plays, values[None])
        history.append((np.zeros(1, dtype=int), values[None]))
    peak, best = -1.0, (0, 0, opening)
    for t in range(len(opening), last_round):
        tell(t + 1)
        rate = functools.partial(_rate, guide, last_round - t - 1)
        parents, rounds = mover.propose(plays, np.arange(width) % plays.engine.n_envs, rate)
        plays, _ = target.play(plays.branch(parents), rounds)
        deficits, worst = plays.engine.signed_deficits(), plays.engine.max_deficits().argmax()
        if deficits[worst].max() > peak:
            peak, best = deficits[worst].max(), (t, parents[worst], rounds[worst])
        if peak > target.slack + TOLERANCE:
            break
        kept = _best_distinct(rate(deficits), deficits, width)
        plays = plays.branch(kept)
        history.append((parents[kept], rounds[kept]))
    return trace_back(history[: best[0]], *best[1:])


def _rate(guide: Guide, rounds_left: int, deficits: Array) -> Array:
    return guide(deficits, rounds_left)


def _best_distinct(ratings: Array, deficits: Array, width: int) -> Array:
    """The best states, but only one of those that look alike, or the beam would be one state's neighbours."""
    order = np.argsort(-ratings, kind="stable")
    cells = np.floor(32 * np.sort(deficits[order], axis=1).clip(-1e3, 1e9))
    looks = np.sin(1000 * cells + np.arange(cells.shape[1])).sum(axis=1).round(9)  # a quick hash of each row
    return order[np.sort(np.unique(looks, return_index=True)[1])[:width]]


def trace_back(history: list[tuple[Array, Array]], parent: int, last: Array) -> Array:
    """The stream that ends in `last`. `history` has each round's (parents, rounds) by state."""
    rounds = [last]
    for parents, played in reversed(history):
        rounds.append(played[parent])
        parent = parents[parent]
    return np.array(rounds[::-1])
