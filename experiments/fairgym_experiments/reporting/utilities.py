"""What other papers report of the agents' utilities. None of it is in the paper that fairgym builds on."""

import numpy as np

from fairgym.support import Array

UTILITY_MEASURES = ("nash_welfare", "least_utility", "longest_wait")


class UtilityTally:
    """Follows B episodes, in memory that does not grow with the rounds. `shares` [agents] are the entitlements."""

    def __init__(self, n_envs: int, shares: Array) -> None:
        self._shares, self._totals = shares, np.zeros((n_envs, len(shares)))
        self._waits, self._longest = np.zeros(self._totals.shape, dtype=int), np.zeros(n_envs, dtype=int)

    def add(self, received: Array, counted: Array) -> None:
        """One round's utilities [B, agents]. Those are `counted` whose agent is present in an episode still in play."""
        self._totals += received * counted
        self._waits = (self._waits + counted) * (received <= 0)
        self._longest = np.maximum(self._longest, self._waits.max(axis=1))

    def measures(self, costs: bool) -> dict[str, Array]:
        """[B] for each. With `costs`, or any negative utility, only the least utility has a meaning."""
        least = {"least_utility": self._totals.min(axis=1)}
        if costs or (self._totals < 0).any():
            return least
        return least | {"nash_welfare": (self._totals**self._shares).prod(axis=1), "longest_wait": self._longest}
