"""Figures that another program measured: Martin Lackner's code for perpetual voting."""

import numpy as np

from fairgym.envs import FairEnv
from fairgym_agents import make_policy
from fairgym_experiments.claims.tools import Finding
from fairgym_experiments.comparing.play import traces
from fairgym_experiments.reporting.measures import Votes

# The means of quota compliance, of the Gini coefficient of influence, and of the wins for each agent and round.
LACKNERS = {
    "approval": (0.761, 0.270, 0.696),
    "perpetual-pav": (0.919, 0.101, 0.648),
    "perpetual-consensus": (0.917, 0.055, 0.601),
    "perpetual-quota": (0.955, 0.058, 0.615),
}
_EPISODES, _ROUNDS = 1500, 20


def figures_of(rule: str) -> list[float]:
    env = FairEnv("ProportionalVoting", n_agents=20, n_outcomes=5, adversary="spatial", horizon=_ROUNDS)
    votes = Votes(env.settings, _EPISODES)
    list(traces(env.settings, make_policy(rule, env), range(_EPISODES), followers=[votes]))
    measures = votes.measures()
    return [measures["quota_compliance"].mean(), measures["influence_gini"].mean(), votes.tally.wins.mean() / _ROUNDS]


def lackners_figures(tolerance: float = 0.01) -> Finding:
    """On spatial, four voting rules give the figures of Lackner's own code."""
    furthest = max(np.abs(np.subtract(figures_of(rule), figures)).max() for rule, figures in LACKNERS.items())
    count = sum(map(len, LACKNERS.values()))
    return Finding(f"{count} figures to within {tolerance}", f"at most {furthest:.3f} apart", furthest <= tolerance)
