"""The paper's examples: the three traps, the six worked rounds, and the window."""

import numpy as np

from fairgym.envs import FairEnv
from fairgym_experiments.claims.tools import ROUNDING, Curves, Finding, numbered, steps, trace

EPSILON = 0.01
TRAPS = {"round-robin": "round-robin-trap", "maxmin-utility": "maxmin-trap", "deficit-greedy": "greedy-trap"}


def _behind(rule: str, trap: str, rounds: int) -> np.ndarray:
    return trace("Proportional", rule, adversary=trap, n_agents=2, horizon=rounds).max_deficit


def _falls_behind(rule: str, trap: str, slope: float) -> Finding:
    deficits = _behind(rule, trap, 100)  # the maxmin trap's first run lasts 1/ε rounds
    measured = (deficits[99] - deficits[19]) / 80
    curves = Curves("round", "largest deficit")
    curves.lines = {rule: numbered(deficits), "potential": numbered(_behind("potential", trap, 100))}
    return Finding(f"{slope:.4f} a round", f"{measured:.4f} a round", abs(measured - slope) < 1e-6, curves)


def round_robin_trap(rule: str = "round-robin") -> Finding:
    """Round-robin falls linearly behind on its trap"""
    return _falls_behind(rule, "round-robin-trap", (1 - EPSILON) / 4)


def maxmin_trap(rule: str = "maxmin-utility") -> Finding:
    """Maxmin-utility falls linearly behind on its trap"""
    return _falls_behind(rule, "maxmin-trap", 1 / 2)


def greedy_trap(rule: str = "deficit-greedy") -> Finding:
    """Deficit-greedy falls linearly behind on its trap"""
    return _falls_behind(rule, "greedy-trap", (1 - EPSILON) / 4)


def potential_escapes_the_traps(rule: str = "potential") -> Finding:
    """The potential rule falls behind on none of the three"""
    peak = max(_behind(rule, trap, 1000).max() for trap in TRAPS.values())
    return Finding("no deficit above 1 in 1,000 rounds", f"at most {peak:.3f}", peak <= 1)


def worked_example(rule: str = "potential") -> Finding:
    """The six rounds of the worked example, and their deficits"""
    e = 0.1
    to_first = [(0, 1 / 2), (0, (1 + e) / 2), (0, 1 / 2), (0, 1), (0, e / 2), (0, (1 + e) / 2)]
    to_second = [(1 / 2, 0), (0, (1 - e) / 2), (1 / 2, (1 - 2 * e) / 2), (0, 0), (e / 2, 0), (0, 0)]
    played = list(steps(FairEnv("Proportional", adversary=f"greedy-trap:{e}", n_agents=2, horizon=6), rule))
    picks = [action for _, action in played]
    tables = [np.where(np.eye(2), blocks["if_received"], blocks["if_missed"]).clip(0) for blocks, _ in played]
    error = np.abs(np.array(tables) - np.stack([to_first, to_second], axis=1)).max()
    holds = picks == [0, 1, 0, 1, 0, 1] and error < 1e-7
    return Finding("picks [0, 1, 0, 1, 0, 1], the paper's table", f"picks {picks}, off by {error:.0e}", holds)


def window_hides_unfairness(memory: str = "window:3") -> Finding:
    """The example passes every window, while the full deficit reaches 0.2K"""
    blocks, deficits = 50, {}
    for name in (memory, "full"):
        env = FairEnv("BoundedProportional", data=[(1, 1), (0.3, 0.3), (0.3, 0.3)] * blocks, memory=name)
        env.reset()
        deficits[name] = np.array([env.step(action)[4]["max_deficit"] for action in (0, 1, 1) * blocks])
    windowed, full = deficits[memory][2:], deficits["full"][2::3]
    holds = np.abs(windowed - 0.2).max() < ROUNDING and np.allclose(full, 0.2 * np.arange(1, blocks + 1))
    curves = Curves("round", "largest deficit", {name: numbered(series) for name, series in deficits.items()})
    measured = f"{windowed.max():.3f} in a window, {full[-1]:.3f} in full"
    return Finding(f"0.2 in a window, {0.2 * blocks:g} in full (K = {blocks})", measured, holds, curves)
