"""The barrier's theorem, which is fairgym's own and not the paper's."""

import numpy as np

from fairgym.engine import Settings
from fairgym.support import Array
from fairgym.theory import RATE, Barrier, make_barrier
from fairgym_experiments.claims.tools import ROUNDING, Curves, Finding, numbered, trace


def _barrier(n: int, rate: float = RATE) -> Barrier:
    settings = Settings("Proportional", n_agents=n)
    return make_barrier(settings.game, settings.memory, rate)


def _next_loads(barrier: Barrier, length: float, points: Array) -> Array:
    """[B]: the next sum under the rule, over what the invariant allows.

    A point [2, n] in [0, 1] is how the agents share the sum on the invariant, and their values.
    """
    n, ceiling, higher = barrier.n_agents, barrier.envelope(length), barrier.envelope(length + 1)
    weights, values = points[:, 0] + 1e-12, points[:, 1]
    terms = (1 + n / 4 * weights / weights.sum(axis=1, keepdims=True)) / ceiling
    deficits = np.sqrt(np.maximum(ceiling - 1 / terms, 0))
    missed, won = (1 / (higher - np.maximum(deficits + shift * values, 0) ** 2) for shift in (1 / n, 1 / n - 1))
    return (missed.sum(axis=1) - (missed - won).max(axis=1)) * 0.8 * higher / n


def worst_round(n: int, length: float, rate: float = RATE, seed: int = 0) -> float:
    """The largest next load that a seeded climb finds, from states on the invariant. Above 1, it is broken."""
    barrier, rng = _barrier(n, rate), np.random.default_rng(seed)
    points = 1 - rng.random((48, 2, n)) * np.geomspace(1e-4, 1, 48)[:, None, None]
    loads = _next_loads(barrier, length, points)
    for _ in range(250):
        strides = 10 ** rng.uniform(-6, 0, (len(points), 1, 1)) * (rng.random(points.shape) < rng.random())
        tried = (points + strides * rng.normal(size=points.shape)).clip(0, 1)
        tried_loads = _next_loads(barrier, length, tried)
        points, loads = np.where((tried_loads > loads)[:, None, None], tried, points), np.maximum(loads, tried_loads)
    return float(loads.max())


def no_round_breaks_the_invariant(rate: float = RATE) -> Finding:
    """From a state on the invariant, the barrier rule keeps it in any round."""
    worst = max(worst_round(n, length, rate) for n in (2, 3, 4, 8, 16, 32) for length in (0, 10, 1e3, 1e4))
    return Finding(
        "a next sum of at most 1, for 2 to 32 agents", f"1 {worst - 1:+.1e} in the worst round found", worst <= 1
    )


def barrier_bound(rule: str = "barrier") -> Finding:
    """Under the barrier rule, no deficit exceeds √(U·n/(n + 4))."""
    worst, lines = 0.0, {}
    for game, memory in (
        ("PublicDecision", "polynomial:0.5"),
        ("BoundedProportional", "geometric:0.99"),
        ("Proportional", "full"),
    ):
        for adversary in ("lower-bound", "hunter", "pressure"):
            played = trace(game, rule, adversary=adversary, memory=memory, horizon=1000)
            bounds = _barrier(4).bound_at(played.length)
            worst = max(worst, float((played.max_deficit / bounds).max()))
            lines = {"against pressure": numbered(played.max_deficit), "bound": numbered(bounds)}
    curves = Curves("round", "largest deficit", lines)
    return Finding("at most the bound, in three games", f"at most {worst:.0%} of it", worst <= 1 + ROUNDING, curves)
