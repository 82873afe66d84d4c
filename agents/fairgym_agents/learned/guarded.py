"""The two shipped policies that play every game: `minimax-anytime`, and `guarded`, which falls back on it."""

import math

from fairgym.engine import Settings
from fairgym.support.checks import Misfit
from fairgym.theory import tightest_guarantee
from fairgym_agents.learned.convex_value import teacher_of
from fairgym_agents.learned.dense_value import is_dense_game
from fairgym_agents.learned.policies import check_convex_game
from fairgym_agents.learned.storage import NETWORKS, WEIGHTS, read_policy
from fairgym_agents.policy import Policy
from fairgym_agents.rules.deficits import PotentialRule
from fairgym_agents.rules.pricing import Dual, Priced
from fairgym_agents.wrappers import ShieldedPolicy

BUDGET = 1.0
HEAD_START = 16  # rounds of the fastest rise. With many agents, a larger budget would be much of the peak.
MOST_FOR_DENSE = 4  # agents. Up to here the dense network has the lower peak.
SIZES = (2, 4, 8, 16)  # of the shipped weights. Those for pairs end at 8.


def _learned(name: str, settings: Settings) -> Policy:
    """With the weights of the nearest size."""
    n = settings.game.n_agents
    check_convex_game(name, settings)
    if is_dense_game(settings) and n <= MOST_FOR_DENSE:
        folder = WEIGHTS / "minimax-anytime-dense"
    else:
        folders = {size: WEIGHTS / f"minimax-anytime-{teacher_of(settings.game)}-{size}" for size in SIZES}
        sizes = [size for size, folder in folders.items() if folder.exists()]
        folder = folders[min(sizes, key=lambda size: abs(math.log(size / n)))]
    description, weights = read_policy(folder)
    return NETWORKS[description["network"]].policy(name, settings, weights)


def minimax_anytime(name: str, settings: Settings) -> Policy:
    guarantee = tightest_guarantee(settings.game, settings.memory)
    return ShieldedPolicy(name, settings, _learned(name, settings), guarantee=guarantee)


def guarded(name: str, settings: Settings) -> Policy:
    """The best rule for welfare while some action keeps the budget, and otherwise the policy with the lowest peak."""
    try:
        rule: Policy = Dual("dual", settings)
    except Misfit:
        rule = Priced("priced", settings)
    try:
        fallback = _learned("minimax-anytime", settings)
    except Misfit:  # the rule with the lowest peak, which differs where groups have requirements
        has_groups = settings.game.spec.n_shared > 0
        fallback = Priced("priced", settings) if has_groups else PotentialRule("potential", settings)
    budget = min(BUDGET, HEAD_START * settings.game.spec.fastest_rise)
    return ShieldedPolicy(name, settings, rule, budget, tightest_guarantee(settings.game, settings.memory), fallback)
