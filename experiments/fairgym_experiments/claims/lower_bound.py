"""The lower bound, its proof's invariants, and its transfer to the other games."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from fairgym.envs import FairEnv
from fairgym_agents.rules import BASELINES
from fairgym_experiments.claims.tools import ROUNDING, Curves, Finding, steps, trace

GAME = "BoundedProportional"
RULES = (*BASELINES, "benade")
SIZES = ((2, 1), (2, 2), (4, 1), (4, 2))  # (n, c)


def _breaks(game: str, rules: Sequence[str], constant: float) -> Finding:
    largest, all_broke = 0.0, True
    for rule, (n, c) in itertools.product(rules, SIZES):
        run = trace(game, rule, adversary="lower-bound", n_agents=n, slack=c, horizon=int(constant * n * c * c))
        largest, all_broke = max(largest, len(run.action) / (n * c * c)), all_broke and run.max_deficit[-1] > c
    measured = f"within {largest:.1f}·nc²" if all_broke else "a rule did not break"
    return Finding(f"within {constant:g}·nc² rounds", measured, all_broke)


def every_rule_breaks(constant: float = 4900) -> Finding:
    """Every rule breaks against the paper's adversary"""
    return _breaks(GAME, RULES, constant)


def proof_invariants(adversary: str = "lower-bound") -> Finding:
    """The proof's invariants hold along every fair prefix"""
    rise, total, mean, least, drop = -math.inf, 0.0, 0.0, 1.0, math.inf
    for rule, (n, c) in itertools.product(("potential", "random", "utilitarian"), SIZES):
        env = FairEnv(GAME, adversary=adversary, n_agents=n, slack=c, horizon=4900 * n * c * c)
        phi = n * (2 * c + c * math.log(2 * c))
        for blocks, winner in steps(env, rule):
            room, values = 2 * c - env.engine.signed_deficits(0), blocks["values"]
            if room.min() >= c:
                before, phi = phi, (room + c * np.log(room)).sum()
                rise, total = max(rise, phi - before), max(total, room.sum() / (n * c))
                mean, least = max(mean, values.mean()), min(least, values.min())
                drop = min(drop, (before - phi) * 400 * c if values[winner] <= 0.8 else math.inf)
    return Finding(
        "Φ never rises, S < 3nc, x ≥ ½, mean x ≤ ¾, low rounds drop Φ by ≥ 1/400c",
        f"ΔΦ ≤ {rise:.1e}, S ≤ {total:.2f}nc, x ≥ {least:.3f}, mean x ≤ {mean:.3f}, drop ≥ {drop:.1f}/400c",
        rise <= ROUNDING and total < 3 and least >= 0.5 and mean <= 0.75 and drop >= 1,
    )


def stream_of_ones(value: float = 1.0) -> Finding:
    """T < n items worth 1 to all force a deficit of T/n"""
    n = 8
    least = min(
        (trace(GAME, rule, data=np.full((n - 1, n), value)).max_deficit * n / np.arange(1, n)).min() for rule in RULES
    )
    return Finding("deficit / (T/n) ≥ 1 for every rule", f"at least {least:.3f}", least >= 1 - ROUNDING)


def padding_with_zeros(memory: str = "full") -> Finding:
    """Padding with zeros keeps a forced deficit up to the horizon"""
    n, horizon = 4, 500
    padded = np.vstack([np.ones((n - 1, n)), np.zeros((horizon - n + 1, n))])
    least = min(trace(GAME, rule, data=padded, memory=memory).max_deficit[-1] for rule in RULES)
    holds = least >= (n - 1) / n - ROUNDING and least > math.sqrt(horizon / n) / 140
    return Finding(f"≥ (n − 1)/n = {(n - 1) / n} at T = {horizon}", f"at least {least:.3f}", holds)


def square_root_growth(rule: str = "potential") -> Finding:
    """The forced deficit grows as √(t/n)"""
    agents, slacks = (8, 16, 32), (2, 3, 4, 6, 8)
    curves, points = Curves("round of the break", "forced deficit", logarithmic=True), []
    for n in agents:
        runs = (
            trace(GAME, rule, adversary="lower-bound", n_agents=n, slack=c, horizon=4900 * n * c * c) for c in slacks
        )
        rounds = [len(run.action) for run in runs]
        curves.lines[f"{n} agents"] = rounds, slacks
        points += [(c, t, n, math.e) for t, c in zip(rounds, slacks, strict=True)]
    logs = np.log(points)
    (of_t, of_n, _), *_ = np.linalg.lstsq(logs[:, 1:], logs[:, 0])
    holds = abs(of_t - 0.5) <= 0.1 and abs(of_n + 0.5) <= 0.1
    return Finding("exponents 0.5 and −0.5, ±0.1", f"{of_t:.3f} and {of_n:.3f}", holds, curves)


def _carries_over(game: str, memory: str) -> Finding:
    """On values in [0, 1] a game's deficit is at least the bounded gap, so it breaks no later."""
    margin, finding = math.inf, _breaks(game, ("potential", "minmax"), 4900)
    env = FairEnv(game, adversary="lower-bound", memory=memory, horizon=600)
    gaps = np.zeros(4)
    for blocks, action in steps(env, "potential"):
        values = blocks["values"] if blocks["values"].ndim == 1 else blocks["values"].diagonal()
        gaps += values / 4 - values * (np.arange(4) == action)
        margin = min(margin, env.deficits.max() - gaps.max())
    measured = f"{finding.measured}; deficit − bPROP gap ≥ {margin:.3f}"
    return Finding(f"{finding.expected}; deficit ≥ bPROP gap", measured, finding.holds and margin > -1e-5)


def transfer_to_items(memory: str = "full") -> Finding:
    """The lower bound carries over to PROP×c"""
    return _carries_over("Proportional", memory)


def transfer_to_decisions(memory: str = "full") -> Finding:
    """The lower bound carries over to public decisions"""
    return _carries_over("PublicDecision", memory)


def transfer_to_envy(memory: str = "full") -> Finding:
    """The lower bound carries over to EF×c"""
    return _carries_over("EnvyFree", memory)


def transfer_to_bounded_envy(memory: str = "full") -> Finding:
    """The lower bound carries over to bounded envy"""
    return _carries_over("BoundedEnvyFree", memory)
