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
    return game.at.present < 0 or observation[game.at.present + agent] > 0


@compilable
def seems_present(game: Dynamics, predicted_value: float) -> bool:
    """A forecast shows 0 for an absent agent."""
    return game.at.present < 0 or predicted_value > 0


@compilable
def last_action(game: Dynamics, observation: Array) -> int:
    """−1 at the start."""
    for action in range(game.n_actions):
        if observation[game.at.last_action + action] > 0:
            return action
    return -1


@compilable
def begins_round(game: Dynamics, observation: Array) -> bool:
    """Whether the next action is the first of its round."""
    return game.at.next_step < 0 or observation[game.at.next_step + 1] == 0


@compilable
def next_length(game: Dynamics, observation: Array) -> float:
    """What bounds grow with, after the next step: M(t + 1), or A(t + 1). There must be no window."""
    gamma, freshness = np.float64(observation[game.at.memory]), np.float64(observation[game.at.memory + 1])
    if not game.weighted:
        return 1 + gamma * gamma * (1 / freshness - 1)
    return _spread(game, observation) + gamma * gamma * observation[game.at.share_sum]


@compilable
def _spread(game: Dynamics, observation: Array) -> float:
    if game.at.next_step >= 0:
        return np.float64(observation[game.at.next_step])
    largest = claims = 0.0
    for i in range(game.n_agents):
        if is_present(game, observation, i):
            largest = max(largest, game.claim(i))
            claims += game.claim(i)
    return largest / np.float64(claims)
