"""Print the tables of worst cases that the README and docs/results.md show, as Markdown."""

from collections.abc import Iterable

from fairgym_experiments import compare, exploit, solve

PEAKED = ("potential", "minmax", "round-robin", "nash", "deficit-greedy", "maxmin-utility", "utilitarian", "ppo")
BREAKS = ((2, 1), (2, 2), (2, 3), (3, 2), (4, 1), (4, 2))  # (agents, slack)
SOLVER_GRID = {2: 2048, 3: 32, 4: 4}
SECONDS = {"potential": 600, "ppo": 120, "minimax": 600}  # ppo reads the round, so its exhaustive search may not end


def print_row(label: str, cells: Iterable[str], heading: bool = False) -> None:
    cells = [label, *cells]
    print("|", " | ".join(cells), "|", flush=True)
    if heading:
        print("|---" * len(cells) + "|")


def peaks() -> None:
    """The highest deficit found in 256 rounds of Proportional, with four agents."""
    print_row("peak deficit", (f"`{policy}`" for policy in PEAKED), heading=True)
    rows = {row["policy"]: row for row in compare(policies=PEAKED, adversaries=["best-response"], progress=True)}
    print_row("`compare`", (f"{rows[policy]['peak_deficit']:.1f}" for policy in PEAKED))
    attacks = (exploit(policy, "Proportional", peak=True, progress=True) for policy in PEAKED)
    print_row("`exploit --peak`", (f"{attack.peak_deficit:.1f}" for attack in attacks))


def earliest_break(policy: str, n_agents: int, slack: int) -> str:
    attack = exploit(policy, n_agents=n_agents, slack=slack, time_limit=SECONDS[policy], progress=True)
    if attack.rounds is None:
        return "unknown"
    return f"≤ {attack.rounds}" + (f" ({attack.grid_rounds})" if attack.exact else "")


def optimum(n_agents: int, slack: int) -> str:
    bracket = solve(n_agents, slack, max_grid=SOLVER_GRID[n_agents], time_limit=600)
    return " to ".join(map(str, sorted({bracket.rounds_min, bracket.rounds_max})))


def breaks() -> None:
    """The round in which the slack breaks, in BoundedProportional."""
    print_row("agents, slack", (f"{n}, {slack}" for n, slack in BREAKS), heading=True)
    for policy in SECONDS:
        print_row(f"`{policy}`", (earliest_break(policy, *column) for column in BREAKS))
    print_row("the optimum", (optimum(*column) for column in BREAKS))


if __name__ == "__main__":
    peaks()
    print()
    breaks()
