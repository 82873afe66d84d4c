"""How `potential` and `barrier` choose among actions that cost the same."""

import numpy as np

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable
from fairgym.support import Array
from fairgym.support.checks import Misfit, known_name
from fairgym.theory import RELATIVE_ROUNDING, cheapest, least_ceiling
from fairgym_agents.rules.chooser import Chooser, Scratch


def with_ties(chooser: Chooser, ties: str, settings: Settings) -> Chooser:
    known_name("tie rule", ties, ("welfare", "relative", "first"))
    if ties == "relative" and not settings.game.spec.has_owners:
        raise Misfit(f"ties='relative' needs a scale for each agent, which {settings.game.name} lacks. Use 'first'.")
    return chooser._replace(by_welfare=ties == "welfare", relative=ties == "relative" or None)


@compilable
def cheapest_by_ties(relative: bool | None, rule: Chooser, game: Dynamics, observation: Array, scratch: Scratch) -> int:
    """`relative` is the rule's. It is an argument, so that a kernel without it holds none of its code."""
    if relative is None:
        return cheapest(game, observation, scratch.candidates, rule.by_welfare)
    candidates, values, units = scratch.candidates, observation[game.at.values :], scratch.left
    for i in range(game.n_agents):
        units[i] = max(game.best_worth(values, i), 1.0 * (game.at.scale < 0))
        for k in range(game.per_agent if game.at.scale >= 0 else 0):
            units[i] = max(units[i], observation[game.at.scale + i * game.per_agent + k])
    choice, most, ceiling = 0, -np.inf, least_ceiling(game, candidates)
    for action in range(game.n_actions):
        if candidates.allowed[action] and candidates.cost[action] - candidates.error[action] <= ceiling:
            delivered = 0.0
            for i in range(action, action + 1) if rule.items else range(game.n_agents):
                delivered += game.worth(values, action, i) / units[i] if units[i] else 0.0
            if delivered - 2 * RELATIVE_ROUNDING * abs(delivered) > most:
                choice, most = action, delivered
    return choice
