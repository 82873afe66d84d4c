"""What compiled policies read from the blocks that every game's observation has."""

import numpy as np

from fairgym.games.dynamics import Dynamics
from fairgym.jit import compilable
from fairgym.support import Array


@compilable
def is_on_offer(game: Dynamics, observation: Array, action: int) -> bool:
    """The engine's action mask, which an observation shows wherever a game has one."""
    return game.at.mask < 0 or observation[game.at.mask + action] > 0


@compilable
def is_present(game: Dynamics, observation: Array, agent: int) -> bool:
    return game.absences is None or observation[game.at.present + agent] > 0


@compilable
def last_action(game: Dynamics, observation: Array) -> int:
    """−1 at the start."""
    for action in range(game.n_actions):
        if observation[game.at.last_action + action] > 0:
            return action
    return -1


@compilable
def next_length(game: Dynamics, observation: Array) -> float:
    """M(t + 1), or with absences A(t + 1), where there is no window."""
    gamma, freshness = np.float64(observation[game.at.memory]), np.float64(observation[game.at.memory + 1])
    if game.absences is None:
        return 1 + gamma * gamma * (1 / freshness - 1)
    largest = claims = 0.0
    for i in range(game.n_agents):
        if is_present(game, observation, i):
            largest, claims = max(largest, game.claim(i)), claims + game.claim(i)
    return largest / claims + gamma * gamma * observation[game.at.share_sum]
