"""Print the tables of worst cases that docs/results.md shows, as Markdown.

python headline.py [peaks] [breaks] [guides]
"""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from fairgym.engine.settings import Settings
from fairgym_agents.attacks.beam import beam_search
from fairgym_agents.attacks.search import Search
from fairgym_agents.attacks.target import Target
from fairgym_agents.learned.loading import load_policy
from fairgym_experiments import compare, exploit, solve

PEAKED = ("potential", "minmax", "round-robin", "nash", "deficit-greedy", "maxmin-utility", "utilitarian", "ppo")
BREAKS = ((2, 1), (2, 2), (2, 3), (3, 2), (4, 1), (4, 2))  # (agents, slack)
GUIDED, GUIDED_WIDTH = ((2, 3), (3, 2), (4, 2)), 64
SEARCHES: dict[str, Any] = {"--grid 32": {"grid": 32}, "--effort 5 --seed 1": {"effort": 5, "seed": 1}}
SOLVER_GRID = {2: 2048, 3: 32, 4: 4}
SECONDS = {"potential": 600, "ppo": 120, "headroom": 600, "minimax": 600}  # ppo's exhaustive search may not end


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


def breaks_by_guide(n_agents: int, slack: int) -> dict[str, str]:
    settings = Settings("BoundedProportional", n_agents=n_agents, slack=slack)
    search = Search(Target(load_policy("minimax", settings), settings), horizon=256, seed=1)
    rounds: dict[str, list[int]] = {}
    for beam in (beam for beam in search.beams(thorough=True) if not beam.kept):
        stream = beam_search(beam.mover, beam.guide, GUIDED_WIDTH, np.zeros((0, n_agents)), 256, lambda t: None)
        rounds.setdefault(beam.guide_name, []).extend([len(stream)] * search.consider(stream, "").breaks)
    return {guide: f"≤ {min(found)}" if found else "unknown" for guide, found in rounds.items()}


def guides() -> None:
    """The round in which minimax breaks under each of the search's guides alone, and under other searches."""
    print_row("agents, slack", (f"{n}, {slack}" for n, slack in GUIDED), heading=True)
    columns = [breaks_by_guide(*column) for column in GUIDED]
    for guide in columns[0]:
        print_row(guide, (column[guide] for column in columns))
    for flags, options in SEARCHES.items():
        attacks = (exploit("minimax", n_agents=n, slack=slack, progress=True, **options) for n, slack in GUIDED)
        print_row(f"`exploit {flags}`", (f"≤ {attack.rounds}" for attack in attacks))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (peaks, breaks, guides)}
    for name in sys.argv[1:] or tables:
        tables[name]()
        print()
