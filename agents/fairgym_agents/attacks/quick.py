"""A search of a few seconds, for the curve of a policy that is still learning."""

from fairgym_agents.attacks.beam import Guided, Splitter
from fairgym_agents.attacks.plans import RaiseThenStarve
from fairgym_agents.attacks.population import SOFTNESS
from fairgym_agents.attacks.primitives import soft_maximum
from fairgym_agents.attacks.search import Search, run_colonies, run_early_lead
from fairgym_agents.attacks.target import Target

NEAR = 0.85  # of the ceiling
WIDTH = 2
BITS = 8  # to which the plan finds a boundary


def quick_peak(target: Target, rounds: int, seed: int) -> float:
    """Two beams look for weak spots, and one attacks a careful policy. Those are left out that could add little."""
    search = Search(target, rounds, seed)
    run_colonies(search, len(SOFTNESS), 0, search.values.ones(0))
    if search.peak < NEAR * search.ceiling:
        run_early_lead(search, 0)
    if search.peak < search.ceiling / 2:
        if target.game.is_public:
            search.run_beam(Guided(Splitter(target, search.values, search.rng), soft_maximum, WIDTH), Splitter.name)
        else:
            search.run_beam(RaiseThenStarve(target, search.values, search.rng, WIDTH, BITS), RaiseThenStarve.name)
    return search.peak
