"""The action that one agent likes best."""

import numpy as np

from fairgym.games import Dynamics
from fairgym.jit import compilable
from fairgym.support import Array


@compilable
def favourite(game: Dynamics, items: bool, observation: Array, allowed: Array, agent: int) -> int:
    """Among the `allowed` actions. In a game of `items` it is her own, or if that is masked, the next in order."""
    choice, most, values = 0, -np.inf, observation[game.at.values :]
    for action in range(game.n_actions):
        worth = -((action - agent) % game.n_actions) if items else game.worth(values, action, agent)
        if allowed[action] and game.may_serve(action, agent) and worth > most:
            choice, most = action, worth
    return choice
