"""Beam search: keep the most promising states of each round, and try new rounds in each."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fairgym.support import Array
from fairgym.theory import TOLERANCE
from fairgym_agents.attacks.heuristics import Heuristic
from fairgym_agents.attacks.moves import Mover
from fairgym_agents.attacks.target import Plays, Target

OnRound = Callable[[int, float], None]
"""Takes the number of a round, and the highest deficit that the search reached in it."""


class Strategy(Protocol):
    """What a beam search tries in each round, and what it keeps. `rounds_left` come after the round in hand."""

    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        """The state [C] that each candidate round is for, and the rounds [C, …]."""

    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        """The candidates to keep, given the signed deficits [C, m] that they led to."""


@dataclass
class Guided:
    """Keeps the `width` states that a heuristic rates highest."""

    mover: Mover
    heuristic: Heuristic
    width: int

    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        rate = functools.partial(_rate, self.heuristic, rounds_left)
        return self.mover.propose(plays, np.arange(self.width) % plays.engine.n_envs, rate)

    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        return best_distinct(self.heuristic(deficits, rounds_left), deficits, self.width)


def beam_search(
    target: Target, strategy: Strategy, opening: Array, last_round: int, on_round: OnRound = lambda t, deficit: None
) -> Array:
    """The best stream found that goes on from the rounds `opening`, to `last_round` at the most.

    It ends where it breaks the slack, or else at its highest deficit.
    """
    plays = target.start(1)
    history: list[tuple[Array, Array]] = []
    for values in opening:
        plays = target.commit(plays, values[None])
        history.append((np.zeros(1, dtype=int), values[None]))
    peak, best = -1.0, (0, 0, opening)
    for t in range(len(opening), last_round):
        parents, rounds = strategy.propose(plays, last_round - t - 1)
        plays = target.commit(plays.branch(parents), rounds)
        deficits, worst = plays.engine.signed_deficits(), plays.engine.max_deficits().argmax()
        if (highest := deficits[worst].max()) > peak:
            peak, best = highest, (t, parents[worst], rounds[worst])
        on_round(t + 1, highest)
        if peak > target.slack + TOLERANCE:
            break
        kept = strategy.select(deficits, parents, last_round - t - 1)
        plays = plays.branch(kept)
        history.append((parents[kept], rounds[kept]))
    return trace_back(history[: best[0]], *best[1:])


def _rate(heuristic: Heuristic, rounds_left: int, deficits: Array) -> Array:
    return heuristic(deficits, rounds_left)


def best_distinct(ratings: Array, deficits: Array, width: int) -> Array:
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
