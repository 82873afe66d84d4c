"""The attacks that minimax trains against: narrow beams of the search that `exploit` runs.

They follow only the policy's own values and a log barrier. The search's other heuristics stay
out of training, so that `exploit` still attacks in ways that the policy has never met.
"""

import numpy as np

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents.attacks import heuristics
from fairgym_agents.attacks.beam import Guided, beam_search
from fairgym_agents.attacks.moves import Bisector, Climber, Mover
from fairgym_agents.attacks.target import Target
from fairgym_agents.attacks.values import Values
from fairgym_agents.learned.networks import Weights
from fairgym_agents.learned.policies import MinimaxPolicy


def spar(weights: Weights, n: int, slack: float, width: int, rng: np.random.Generator) -> tuple[int, Array]:
    """The round in which the sooner of two beams breaks the slack, and the states δ [count, n] that they favoured."""
    settings = Settings("BoundedProportional", n_agents=n, slack=slack)
    policy = MinimaxPolicy("minimax", settings, weights)
    target, seen = Target(policy, settings), []

    def surplus(deficits: Array) -> Array:
        return n * np.maximum(slack - deficits, 0)

    def attack(kind: type[Mover], heuristic: heuristics.Heuristic) -> int:
        def noting(deficits: Array, rounds_left: int) -> Array:
            ratings = heuristic(deficits, rounds_left)
            seen.append(surplus(deficits[np.argsort(-ratings, kind="stable")[:width]]))
            return ratings

        mover = kind(target, Values(settings.game), rng)
        return len(beam_search(target, Guided(mover, noting, width), np.zeros((0, n)), round(20 * slack**2)))

    movers = (Bisector, Climber) if rng.random() < 0.5 else (Climber, Bisector)
    by_own_values = attack(movers[0], lambda deficits, rounds_left: -policy.rate(surplus(deficits)))
    return min(by_own_values, attack(movers[1], heuristics.log_barrier(slack, 0.05))), np.vstack(seen)
