"""What the best policy can do for two agents, in the limit. The argument is fairgym's own, and it is heuristic.

Against items at which both agents tie, the edge of the safe states moves by the heat equation u_t = u_xx/8.
"""

import math

from fairgym.solver import solve
from fairgym_experiments.claims.tools import Finding
from fairgym_experiments.comparing.comparison import compare

HORIZON = 256


def peak_constant() -> float:
    """The a of the edge z_high = a·√t·M(−½, ½, 2·z_low²/t), which must cross the diagonal at a right angle."""
    from scipy.optimize import brentq
    from scipy.special import hyp1f1

    def edge(low: float) -> float:
        return float(hyp1f1(-0.5, 0.5, 2 * low**2))

    level = brentq(lambda low: edge(low) - 4 * low**2 * hyp1f1(0.5, 1.5, 2 * low**2), 0, 1)
    return float(level / edge(level))


def slack_constant() -> float:
    """2/η², where η solves exp(−η²) = 2√π·η·erfc(η)."""
    from scipy.optimize import brentq

    root = brentq(lambda eta: math.exp(-(eta**2)) - 2 * math.sqrt(math.pi) * eta * math.erfc(eta), 0, 1)
    return float(2 / root**2)


def least_peak(policy: str = "minimax-anytime") -> Finding:
    """With two agents, the search drives minimax-anytime to the least peak of 0.5757·√t, and no further."""
    (row,) = compare(policies=[policy], adversaries=["best-response"], n_agents=2, horizon=HORIZON, effort=0.2)
    limit = peak_constant() * math.sqrt(HORIZON)
    holds = abs(row["peak_deficit"] / limit - 1) <= 0.03
    return Finding(f"within 3% of {limit:.2f}, in {HORIZON} rounds", f"{row['peak_deficit']:.2f}", holds)


def longest_slack(n_agents: int = 2) -> Finding:
    """With two agents, the best policy keeps a slack c for 10.68·c² rounds."""
    slacks = (1, 2, 3) if n_agents == 2 else (1,)
    limits = [slack_constant() * slack**2 for slack in slacks]
    brackets = [solve(n_agents, slack, max_grid=1024 if n_agents == 2 else 8) for slack in slacks]
    holds = all(
        limit - 3 <= bracket.rounds_min and bracket.rounds_max <= limit + 1
        for limit, bracket in zip(limits, brackets, strict=True)
    )
    return Finding(
        ", ".join(f"{limit:.1f}" for limit in limits) + " for c = 1, 2, 3",
        ", ".join(" to ".join(map(str, sorted({one.rounds_min, one.rounds_max}))) for one in brackets),
        holds,
    )
