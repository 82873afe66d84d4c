"""Print the README's table: the round in which each policy breaks, in BoundedProportional."""

from fairgym_experiments import exploit, solve

COLUMNS = ((2, 1), (2, 2), (2, 3), (4, 1), (4, 2))  # (agents, slack)
SOLVER_GRID = {2: 2048, 4: 4}
SECONDS = {"potential": 600, "ppo": 40, "minimax": 600}  # ppo reads the round, so no search of it ends soon


def worst_case(policy: str, n_agents: int, slack: int) -> str:
    attack = exploit(policy, n_agents=n_agents, slack=slack, time_limit=SECONDS[policy], progress=True)
    return "not broken" if attack.rounds is None else f"{'' if attack.exact else '≤ '}{attack.rounds}"


def optimum(n_agents: int, slack: int) -> str:
    if (n_agents, slack) == (4, 2):
        return "unknown"
    bracket = solve(n_agents, slack, max_grid=SOLVER_GRID[n_agents], time_limit=600)
    return " to ".join(map(str, sorted({bracket.rounds_min, bracket.rounds_max})))


def main() -> None:
    print("| agents, slack |", " | ".join(f"{n}, {slack}" for n, slack in COLUMNS), "|")
    print("|---" * (1 + len(COLUMNS)) + "|")
    for policy in SECONDS:
        print(f"| `{policy}` |", " | ".join(worst_case(policy, *column) for column in COLUMNS), "|", flush=True)
    print("| the optimum |", " | ".join(optimum(*column) for column in COLUMNS), "|")


if __name__ == "__main__":
    main()
