"""The measures of *Perpetual Voting: Fairness in Long-Term Decision Making* (Lackner, AAAI 2020).

An agent approves her top outcomes, if their value is positive. She wins a round if one of them is chosen.
"""

from typing import Any

import numpy as np

from fairgym.audit.allocations import votes_in
from fairgym.games.rounds import presence_in
from fairgym.support import Array

VOTE_MEASURES = ("quota_compliance", "influence_gini", "longest_dry_spell")
_ROUNDING = 1e-9


class VoteTally:
    """Follows B episodes, in memory that does not grow with the rounds."""

    def __init__(self, n_envs: int, n_agents: int) -> None:
        self.wins, self._influence, self._spells = np.zeros((3, n_envs, n_agents))
        self._behind = np.zeros((n_envs, n_agents))  # each agent's quota, less her wins
        self._pairs, self._complying, self._longest = np.zeros((3, n_envs))

    def add(self, rounds: Array, chosen: Array, playing: Array) -> None:
        """One round of each episode that is `playing` [B]: items [B, agents] or tables, with NaN where absent."""
        present, values = presence_in(rounds) & playing[:, None], np.nan_to_num(rounds)
        if values.ndim == 2:  # each agent who values the item approves only that she gets it
            support = (values > 0) & present
            won = support & (np.arange(values.shape[1]) == chosen[:, None])
        else:
            approves = (values == values.max(axis=1, keepdims=True)) & (values > 0) & present[:, None]
            support = (approves * approves.sum(axis=2, keepdims=True)).max(axis=1)
            won = approves[np.arange(len(chosen)), chosen]
        self.wins += won
        self._behind += support / present.sum(axis=1, keepdims=True).clip(1) - won
        self._pairs += present.sum(axis=1)
        self._complying += (present & (self._behind < 1 - _ROUNDING)).sum(axis=1)
        self._influence += won / won.sum(axis=1, keepdims=True).clip(1)
        self._spells = (self._spells + present) * ~won
        self._longest = np.maximum(self._longest, self._spells.max(axis=1))

    def measures(self) -> dict[str, Array]:
        """[B] for each."""
        ordered, n = np.sort(self._influence), self._influence.shape[1]
        spread = np.diff(ordered) @ (np.arange(1, n) * np.arange(n - 1, 0, -1))
        gini = spread / (n * np.maximum(ordered.sum(axis=1), _ROUNDING))
        return dict(zip(VOTE_MEASURES, (self._complying / self._pairs.clip(1), gini, self._longest), strict=True))


def _measured(values: Any, outcomes: Any, absences: bool) -> dict[str, Array]:
    rounds, chosen = votes_in(values, outcomes, absences)
    tally = VoteTally(1, rounds.shape[-1])
    for t in range(len(rounds)):
        tally.add(rounds[t : t + 1], chosen[t : t + 1], np.ones(1, dtype=bool))
    return tally.measures()


def quota_compliance(values: Any, outcomes: Any, absences: bool = False) -> float:
    """The share of the pairs of a round and an agent present in it, after which she is less than one win behind.

    Each round adds to her quota the largest share of those present who approve an outcome that she approves.

    Args:
        values: [rounds, outcomes, agents], or a `Stream`. Of items [rounds, agents], each approves getting them.
        outcomes: [rounds], the one that was chosen in each, by position or by name.
        absences: Whether NaN or None marks an absent agent.
    """
    return float(_measured(values, outcomes, absences)["quota_compliance"][0])


def influence_gini(values: Any, outcomes: Any, absences: bool = False) -> float:
    """The Gini coefficient of the agents' influence. Each round's winners share one unit of it.

    Args:
        values: [rounds, outcomes, agents], or a `Stream`. Of items [rounds, agents], each approves getting them.
        outcomes: [rounds], the one that was chosen in each, by position or by name.
        absences: Whether NaN or None marks an absent agent.
    """
    return float(_measured(values, outcomes, absences)["influence_gini"][0])


def longest_dry_spell(values: Any, outcomes: Any, absences: bool = False) -> int:
    """The most rounds in a row in which some agent did not get one of her top outcomes.

    Args:
        values: [rounds, outcomes, agents], or a `Stream`. Of items [rounds, agents], each approves getting them.
        outcomes: [rounds], the one that was chosen in each, by position or by name.
        absences: Whether NaN or None marks an absent agent. An absence pauses her count.
    """
    return int(_measured(values, outcomes, absences)["longest_dry_spell"][0])
