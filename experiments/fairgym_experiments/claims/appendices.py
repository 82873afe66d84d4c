"""The appendices: the rule of Benadè et al., classical EFc, and Lorenz curves."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairgym import audit
from fairgym.envs import FairEnv
from fairgym.support import Array
from fairgym_agents.rules.deficits import steepness
from fairgym_experiments.claims.tools import ROUNDING, Curves, Finding, numbered, steps, trace

BISECTION_SIZES = [(2, horizon) for horizon in range(1, 11)] + [(3, horizon) for horizon in range(1, 7)]


def benade_linear_envy(rule: str = "benade") -> Finding:
    """Under Benadè et al.'s rule, envy is at least 0.1t up to √T"""
    least, curves = math.inf, Curves("round", "envy")
    for horizon in (1, 2, 9, 100, 2500):
        game: dict[str, Any] = {"adversary": "benade-trap", "n_agents": 2, "horizon": horizon}
        envy = trace("BoundedEnvyFree", rule, **game).max_deficit[: math.isqrt(horizon)]
        least = min(least, (envy / np.arange(1, len(envy) + 1)).min())
    ours = trace("BoundedEnvyFree", "potential", **game).max_deficit[: len(envy)]
    curves.lines = {rule: numbered(envy), "potential": numbered(ours)}
    return Finding("envy / t ≥ 0.1", f"at least {least:.3f}", least >= 0.1 - ROUNDING, curves)


def renormalising_jumps(new_maximum: float = 1000) -> Finding:
    """Renormalising by the running maximum makes their potential jump"""
    s, terms = steepness(2, 101), []
    for unit in (1, new_maximum):
        env = FairEnv("BoundedEnvyFree", n_agents=2, horizon=101, adversary=lambda _, item=(1 / unit, 0): item)
        for _ in itertools.islice(steps(env, "benade"), 100):
            envies = env.engine.signed_deficits(0)
        terms.append(np.exp(s * envies))
    jump = math.log(terms[1][0] / terms[0][0]) / s
    holds = abs(jump - 99.9) < 1e-6 and terms[1].sum() > terms[0].sum()
    return Finding("one term grows by exp(99.9s)", f"by exp({jump:.4g}s)", holds)


def bisection_forces_linear_c(items: Callable[[int, int, Sequence[int]], Any] = audit.bisection_values) -> Finding:
    """Bisection forces classical EFc with c ≥ ⌈T/n⌉, whatever the actions"""
    margins = [
        audit.classical_ef(items(n, horizon, actions), actions) - math.ceil(horizon / n)
        for n, horizon in BISECTION_SIZES
        for actions in itertools.product(range(n), repeat=horizon)
    ]
    return Finding("c − ⌈T/n⌉ ≥ 0", f"at least {min(margins)} on all {len(margins):,} sequences", min(margins) >= 0)


def round_robin_attains_it(rule: str = "round-robin") -> Finding:
    """Round-robin attains c = ⌈T/n⌉ against bisection"""
    misses = 0
    for n, horizon in BISECTION_SIZES:
        # No environment can carry these values, but round-robin's turns do not depend on them.
        actions = trace("EnvyFree", rule, data=np.ones((horizon, n))).action.astype(int).tolist()
        misses += audit.classical_ef(audit.bisection_values(n, horizon, actions), actions) != math.ceil(horizon / n)
    count = len(BISECTION_SIZES)
    return Finding(f"in all {count} sizes", f"in {count - misses}", misses == 0)


def _played_states() -> list[tuple[Array, float]]:
    env = FairEnv("Proportional", adversary="uniform", n_agents=5, horizon=60)
    return [(env.deficits, env.potential) for seed in range(2) for _ in steps(env, "random", seed)]


def dominance_orders_psi(dominates: Callable[[Array, Array], bool] = audit.lorenz_dominates) -> Finding:
    """Lorenz dominance orders the potential"""
    pairs = itertools.permutations(_played_states(), 2)
    ordered = [psi <= other_psi + ROUNDING for (z, psi), (other, other_psi) in pairs if dominates(z, other)]
    return Finding("in every dominating pair", f"in {sum(ordered):,} of {len(ordered):,}", ordered and all(ordered))


def gini_bound(factor: float = 2) -> Finding:
    """The Gini mean difference is at most 2·m^(−1/2p)·√Ψ"""
    m, largest = 5, 0.0
    p = math.log(2 * m)
    for z, psi in _played_states():
        norm = (z ** (2 * p)).sum() ** (1 / (2 * p))
        spread = audit.gini_mean_difference(z) / (factor * m ** (-1 / (2 * p)))
        largest = max(largest, spread / (norm or 1), spread / math.sqrt(psi))
    return Finding("GMD / bound ≤ 1, also with ‖z‖ for √Ψ", f"at most {largest:.3f}", largest <= 1)
