"""Attack the dense `minimax-anytime` with its own potential, which `exploit` never uses, and print the peaks.

python own_value.py
"""

import numpy as np

from common import HORIZONS, cases
from fairgym.engine import Settings
from fairgym.support import Array
from fairgym_agents import make_policy
from fairgym_agents.attacks.beam import Climber, Guided, Strategy, beam_search
from fairgym_agents.attacks.plans import Bins
from fairgym_agents.attacks.search import Search
from fairgym_agents.attacks.target import Target
from fairgym_agents.learned.dense_value import dense_value

SEED, WIDTH = 7, 64


def peak_by_own_value(n_agents: int, horizon: int) -> float:
    """The higher of two searches. Each keeps the states that the policy itself fears most."""
    settings = Settings("Proportional", n_agents=n_agents, horizon=horizon)
    policy = make_policy("minimax-anytime", settings)
    search = Search(Target(policy, settings, peak=True), horizon, SEED)
    given = search.target, search.values, search.rng

    def value(deficits: Array) -> Array:
        return dense_value(np, policy.policy.options["weights"], np.maximum(deficits, 0))

    class ValueBins(Bins):
        def rate(self, deficits: Array) -> Array:
            return value(deficits)

    def value_then_peak(deficits: Array, rounds_left: int) -> Array:
        """V while there is time to spend it, and more and more the largest deficit."""
        return np.log(value(deficits)) + 4 / (1 + rounds_left) * np.log(1 + deficits.max(axis=1).clip(0))

    strategies: list[Strategy] = [ValueBins(*given, WIDTH, jumps=True), Guided(Climber(*given), value_then_peak, 8)]
    streams = (beam_search(search.target, one, search.values.ones(0), horizon) for one in strategies)
    return max(search.consider(stream, "its own value").peak for stream in streams)


if __name__ == "__main__":
    for n in cases((2, 4)):
        print(f"{n} agents:", *(f"{peak_by_own_value(n, t):.2f} in {t:,} rounds" for t in HORIZONS), flush=True)
