"""The figures of hidden values, of noise and of lies.

python reports.py [hidden] [lies]
"""

from common import HORIZONS, Rows, cases, compare, printed, run, searched


@printed
def hidden() -> Rows:
    """The welfare on `kinds`, and in brackets the mean true peak."""
    yield ["policy", "reports", *(f"{horizon:,} rounds" for horizon in HORIZONS)]
    blind = [(name, "bandit") for name in ("optimistic", "dual", "guarded", "potential", "round-robin", "random")]
    for policy, reports in cases([*blind, ("dual", "noisy:0.2"), ("dual", "truthful")]):
        setting = {"policies": [policy], "adversaries": ["kinds"], "reports": reports, "episodes": 512}
        rows = [compare(horizon=horizon, **setting)[0] for horizon in HORIZONS]
        yield [policy, reports, *(f"{row['welfare']:.3f} ({row['peak_deficit']:.2f})" for row in rows)]


@printed
def lies() -> Rows:
    """On `uniform`. The welfare and the worst peak are those of truthful agents."""
    yield ["policy", "welfare", "worst peak", "gain from lying", "least share kept", "the lie"]
    ties = [f"potential:ties={name}" for name in ("relative", "first", "pace")]
    for policy in cases(["utilitarian", "dual", "guarded", "priced", "potential", *ties, "pace", "nash"]):
        (row,) = compare(policies=[policy], adversaries=["uniform"], measures=["gain_from_lying"], episodes=256)
        peak = searched(policy)[0]["peak_deficit"]
        gain = f"{row['gain_from_lying']:.2f} ±{row['gain_from_lying_ci'] or 0:.3f}"
        yield [policy, f"{row['welfare']:.3f}", f"{peak:.1f}", gain, f"{row['least_share_kept']:.2f}", row["lie"]]


if __name__ == "__main__":
    run(hidden, lies)
