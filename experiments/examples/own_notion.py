"""Write a fairness notion: neither of two districts may fall behind, whoever in them gets the items.

The districts are invented, and the items come from built-in adversaries.
"""

import gymnasium as gym
import numpy as np

import fairgym
from fairgym_experiments import compare


class Districts(fairgym.CustomGame):
    """Agent 0 lives in the north, and all others in the south. Each district is owed its members' shares."""

    requirements = ("north", "south")
    largest_value = 1

    def __init__(self, n_agents: int) -> None:
        self.actions = range(n_agents)
        north = np.arange(n_agents) == 0
        self.members = np.array([north, ~north])  # [requirements, agents]
        self.sigma2 = max(1, n_agents - 1)  # a round moves a gap by about 1 for each member

    def next_gaps(self, gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
        """[actions, requirements]: what each district is owed, less what it got, if each agent got the item."""
        owed = self.members @ values / len(values)
        return gaps + owed - (self.members * values).T


game = fairgym.register_game(Districts)

# The paper's bound needs local balance. This searches for a round that breaks it.
print(fairgym.check_local_balance(gym.make(game)) or "No round was found that breaks local balance.")

for row in compare(game, policies=["potential", "utilitarian"], adversaries=["skewed"], horizon=100, episodes=4):
    print(f"{row['policy']:>11}: peak deficit {row['peak_deficit']:5.2f}, where the rule's bound is {row['bound']:.1f}")
