"""The upper bounds: the potential's growth, and c_t in each application and under each memory."""

import math
from collections.abc import Sequence

import numpy as np

from fairgym import audit
from fairgym.envs import FairEnv
from fairgym_experiments.claims.tools import ROUNDING, Curves, Finding, numbered, steps, trace

ADVERSARIES = ("lower-bound", "pressure", "identical")
MEMORIES = ("full", "geometric:0.99", "polynomial:0.5", "logarithmic")


def growth_of_psi(rule: str = "potential") -> Finding:
    """In one round Ψ rises by at most K·m^(1/p)"""
    largest = 0.0
    for adversary, p in zip(ADVERSARIES * 3, [1] * 3 + [None] * 3 + [8] * 3, strict=True):
        env = FairEnv("Proportional", adversary=adversary, p=p, horizon=600)
        potential = env.settings.potential
        psi = [potential.envelope(0), *(env.potential for _ in steps(env, rule))]
        largest = max(largest, np.diff(psi).max() / (potential.growth * potential.root))
    return Finding("rise / allowance ≤ 1", f"at most {largest:.3f}", largest <= 1)


def count_above_c(rule: str = "potential") -> Finding:
    """The count of deficits above c keeps its bound"""
    largest = 0.0
    for adversary in ADVERSARIES:
        env = FairEnv("Proportional", adversary=adversary, n_agents=8, horizon=1000)
        for t, _ in enumerate(steps(env, rule), start=1):
            # The count is hardest to keep just below each deficit.
            levels = np.sort(env.deficits)[::-1]
            counts = np.arange(1, len(levels) + 1) * (levels > 0)
            largest = max(largest, (counts / env.settings.potential.count_above(levels, t)).max())  # type: ignore
    return Finding("count / bound ≤ 1, for every c", f"at most {largest:.3f}", largest <= 1)


def _keeps_bound(game: str, rule: str, memories: Sequence[str] = ("full",)) -> Finding:
    largest, curves = 0.0, Curves("round", "largest deficit")
    for memory in memories:
        runs = [trace(game, rule, adversary=adversary, memory=memory, horizon=1500) for adversary in ADVERSARIES]
        worst, bound = np.max([run.max_deficit for run in runs], axis=0), runs[0].bound
        largest = max(largest, (worst / bound).max())
        curves.lines |= {f"{memory} memory": numbered(worst), f"bound, {memory}": numbered(bound)}
    return Finding("deficit / c_t ≤ 1", f"at most {largest:.3f}", largest <= 1, curves)


def bound_for_items(rule: str = "potential") -> Finding:
    """c_t holds for proportional items"""
    return _keeps_bound("Proportional", rule)


def bound_for_decisions(rule: str = "potential") -> Finding:
    """c_t holds for public decisions"""
    return _keeps_bound("PublicDecision", rule)


def bound_for_envy(rule: str = "potential") -> Finding:
    """c_t holds for envy"""
    return _keeps_bound("EnvyFree", rule)


def bound_for_thresholds(rule: str = "potential") -> Finding:
    """c_t holds for the thresholds of classical EFc"""
    return _keeps_bound("ClassicEnvyFree", rule)


def thresholds_imply_efc(memory: str = "full") -> Finding:
    """A c-fair ClassicEnvyFree state passes the EF⌈c⌉ audit"""
    excess, states = -math.inf, 0
    for seed, rule in enumerate(("potential", "random") * 3):
        env = FairEnv("ClassicEnvyFree", adversary="uniform", n_agents=3, memory=memory, horizon=60)
        items, recipients = [], []
        for blocks, action in steps(env, rule, seed):
            items.append(blocks["values"])
            recipients.append(action)
            excess = max(excess, audit.classical_ef(items, recipients) - math.ceil(env.deficits.max()))
            states += 1
    return Finding("audited c − ⌈c⌉ ≤ 0", f"at most {excess} in {states} states", excess <= 0)


def lengths_have_closed_forms(memories: Sequence[str] = MEMORIES) -> Finding:
    """M(t) has its closed form under each memory"""
    t, error = np.arange(1, 501), 0.0
    forms = t, (1 - 0.99 ** (2 * t)) / (1 - 0.99**2), t**0.5, 1 + np.log(t)
    for memory, form in zip(memories, forms, strict=True):
        env = FairEnv("Proportional", memory=memory, horizon=len(t))
        lengths = [env.engine.lengths()[0] for _ in steps(env, "potential")]
        error = max(error, np.abs(lengths / form - 1).max())
    return Finding("t, (1 − λ^2t)/(1 − λ²), t^α, 1 + ln t", f"off by {error:.0e}", error < ROUNDING)


def bound_under_each_memory(rule: str = "potential") -> Finding:
    """c_t holds under each discounted memory"""
    return _keeps_bound("Proportional", rule, MEMORIES[1:])
