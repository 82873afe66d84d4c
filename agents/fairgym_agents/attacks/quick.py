"""A search of a few seconds, for the curve of a policy that is still learning."""

import numpy as np

from fairgym_agents.attacks.beam import Guided, Splitter, Strategy, beam_search
from fairgym_agents.attacks.plans import RaiseThenStarve
from fairgym_agents.attacks.population import SOFTNESS, Colonies
from fairgym_agents.attacks.primitives import soft_maximum
from fairgym_agents.attacks.target import Target

WIDTH = 2
BITS = 8  # to which the plan finds a boundary


def quick_peak(target: Target, rounds: int, seed: int) -> float:
    """One beam looks for weak spots. Unless that comes near the ceiling, one plan attacks a careful policy."""
    values, rng = target.values(), np.random.default_rng(seed)
    strategies: list[Strategy] = [Colonies(target, values, rng, len(SOFTNESS))]
    if target.game.is_public:
        strategies.append(Guided(Splitter(target, values, rng), soft_maximum, WIDTH))
    else:
        strategies.append(RaiseThenStarve(target, values, rng, WIDTH, BITS))
    deficits = [0.0]
    for strategy in strategies:
        if max(deficits) < rounds * target.game.spec.fastest_rise / 2:
            beam_search(target, strategy, values.ones(0), rounds, lambda t, deficit: deficits.append(deficit))
    return float(max(deficits))
