"""The main rules on a random stream and under attack, and how long they keep a slack.

python rules.py [worlds] [breaks]
"""

from common import HORIZONS, Rows, cases, exploit, on_random_streams, printed, run, searched, sized
from fairgym_experiments import solve
from fairgym_experiments.reporting.output import number

RULES = ("potential", "barrier", "priced", "dual", "walk", "softmax")


@printed
def worlds() -> Rows:
    yield ["policy", "`skewed`", *(f"peak in {horizon:,} rounds" for horizon in HORIZONS), "`oblivious`", "bound"]
    for policy in cases(RULES):
        (usual,) = on_random_streams(policy, ["skewed"])
        rows = [searched(policy, horizon=horizon)[0] for horizon in HORIZONS]
        fixed = searched(policy, search="oblivious")[0] if rows[0].get("stochastic") else rows[0]
        peaks = (number(row["peak_deficit"], row["peak_deficit_ci"], digits=2) for row in (*rows, fixed))
        bound = f"{usual['proved_bound']:.1f}" if usual["proved_bound"] else "none"
        yield [policy, f"{usual['welfare']:.3f} ({usual['peak_deficit']:.2f})", *peaks, bound]


@printed
def breaks() -> Rows:
    """With two agents in BoundedProportional."""
    policies = cases(("potential", "headroom", "minimax"))
    yield ["slack", *policies, "the optimum"]
    for slack in cases((1, 2, 3)):
        rounds = [exploit(policy, n_agents=2, slack=slack, grid=sized(32, 4)).grid_rounds for policy in policies]
        bracket = solve(2, slack, max_grid=sized(2048, 4), time_limit=600)
        yield [str(slack), *map(str, rounds), " to ".join(map(str, sorted({bracket.rounds_min, bracket.rounds_max})))]


if __name__ == "__main__":
    run(worlds, breaks)
