"""Print the tables that docs/results.md shows, as Markdown.

python headline.py [worlds] [anytime] [careful] [peaks] [breaks] [stochastic] [welfare]
"""

import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from fairgym.engine import Settings
from fairgym_agents import make_policy
from fairgym_experiments import compare, exploit, solve
from fairgym_experiments.reporting.output import number

CAREFUL = ("potential", "barrier", "ppo-welfare")
SIZES = (2, 8, 16)  # agents
SHIELD: dict[str, Any] = {"guarantee": "barrier", "budget": 1}
WORLDS: tuple[tuple[str, dict[str, Any]], ...] = (
    *((rule, {}) for rule in ("potential", "barrier", "priced", "dual")),
    ("dual", SHIELD),
    ("pace", {}),
    ("walk", {}),
    ("walk", {"guarantee": "barrier"}),
    ("minimax-anytime", {}),
    ("ppo-welfare", {}),
    ("ppo", {}),
    ("minimax", {"game": "BoundedProportional"}),
)
ANYTIME = (*((n, rounds) for n in (2, 4, 8) for rounds in (256, 1024)), (4, 4096), (16, 256))
HELD_OUT_SEED = 7
HORIZONS = (256, 1024)
ATTACKS = [f"`{search}`, {horizon:,}" for search in ("oblivious", "best-response") for horizon in HORIZONS]
RANDOM_STREAMS = ["skewed", "uniform", "sparse"]
PEAKED = (
    *CAREFUL,
    "priced",
    "minimax",
    "minmax",
    "ppo",
    "round-robin",
    "nash",
    "maxmin-utility",
    "deficit-greedy",
    "utilitarian",
)
BREAKS = ((2, 1), (2, 2), (2, 3), (3, 2), (4, 1), (4, 2))  # (agents, slack)
SOLVER_GRID = {2: 2048, 3: 32, 4: 4}
SECONDS = {"potential": 600, "ppo": 120, "headroom": 600, "minimax": 600}  # ppo's exhaustive search may not end


def print_row(label: str, cells: Iterable[str], heading: bool = False) -> None:
    cells = [label, *cells]
    print("|", " | ".join(cells), "|", flush=True)
    if heading:
        print("|---" * len(cells) + "|")


def searched(policy: Any, game: str = "Proportional", search: str = "best-response", **arguments: Any) -> list[Any]:
    return compare(game, policies=[policy], adversaries=[search], **arguments)


def under_both_attacks(policy: Any, **arguments: Any) -> list[Any]:
    """The rows for ATTACKS. To a deterministic policy both searches are one."""
    adaptive = [searched(policy, horizon=horizon, **arguments)[0] for horizon in HORIZONS]
    oblivious = [
        searched(policy, search="oblivious", horizon=row["horizon"], **arguments)[0] if row.get("stochastic") else row
        for row in adaptive
    ]
    return oblivious + adaptive


def label(policy: str, arguments: dict[str, Any]) -> str:
    return f"`{policy}`" + ", shielded" * ("guarantee" in arguments)


def on_random_streams(policy: str, streams: list[str], game: str = "Proportional", **arguments: Any) -> list[Any]:
    return compare(game, policies=[policy], adversaries=streams, episodes=256, **arguments)


def worlds() -> None:
    """Which policy for which world, with four agents."""
    print_row("policy", ["`skewed`", "`uniform`", *ATTACKS, "bound"], heading=True)
    for policy, arguments in WORLDS:
        rows = on_random_streams(policy, RANDOM_STREAMS[:2], **arguments)
        cells = [f"{row['welfare']:.3f} ({row['peak_deficit']:.2f})" for row in rows]
        rows = under_both_attacks(policy, **arguments)
        cells += [number(row["peak_deficit"], row["peak_deficit_ci"], digits=2) for row in rows]
        bounds = [f"{row['proved_bound']:.1f}" for row in rows[:2] if row["proved_bound"]]
        print_row(label(policy, arguments), [*cells, ", ".join(bounds) or "none"])


def anytime() -> None:
    """The highest deficit that `exploit --peak` finds for `minimax-anytime`, and for the paper's rule."""
    print_row("agents", ["rounds", "`potential`", "`minimax-anytime`", "ratio", "`walk`, mean peak"], heading=True)
    for n, rounds in ANYTIME:
        searching: dict[str, Any] = {"n_agents": n, "horizon": rounds, "seed": HELD_OUT_SEED, "time_limit": 3000}
        attacks = (exploit(name, "Proportional", peak=True, **searching) for name in ("minimax-anytime", "potential"))
        learned, rule = (attack.peak_deficit or 0 for attack in attacks)
        walked = searched("walk", n_agents=n, horizon=rounds) if n <= 8 and rounds <= 1024 else []
        walk = [row["peak_deficit"] for row in walked]
        print_row(str(n), [f"{rounds:,}", *(f"{figure:.2f}" for figure in (rule, learned, learned / rule, *walk))])


def welfare() -> None:
    """The welfare of `ppo-welfare` beside the best rules, and in brackets the peak deficit."""
    print_row("agents", ["policy", *(f"`{name}`" for name in RANDOM_STREAMS)], heading=True)
    for n in (4, 8, 16):
        for policy, arguments in (("ppo-welfare", {}), ("dual", SHIELD), ("priced", {}), ("potential", {})):
            rows = on_random_streams(policy, RANDOM_STREAMS, n_agents=n, **arguments)
            cells = (f"{row['welfare']:.3f} ({row['peak_deficit']:.2f})" for row in rows)
            print_row(str(n), [label(policy, arguments), *cells])


def careful() -> None:
    """The highest deficit found in 256 rounds by `compare`, and in brackets by `exploit --peak`."""
    print_row("agents", map(str, SIZES), heading=True)
    for policy in CAREFUL:
        cells = []
        for n in SIZES:
            (row,), attack = searched(policy, n_agents=n), exploit(policy, "Proportional", peak=True, n_agents=n)
            cells.append(f"{row['peak_deficit']:.2f} ({attack.peak_deficit:.2f})")
        print_row(f"`{policy}`", cells)


def peaks() -> None:
    """How the highest deficit found, in 256 rounds with four agents, varies with the search's seed and length."""
    print_row("policy", ["`best-response`, seeds 0 to 4", "`exploit --peak`"], heading=True)
    for policy in PEAKED:
        game = "BoundedProportional" if policy == "minimax" else "Proportional"
        found = [row["peak_deficit"] for row in searched(policy, game, seed=range(5))]
        longer = exploit(policy, game, peak=True).peak_deficit
        print_row(f"`{policy}`", [f"{min(found):.2f} to {max(found):.2f}", f"{longer:.2f}"])


class Sampler:
    """Draws from `chances`, a function from observations [B, size] to probabilities [B, 4]."""

    def __init__(self, chances: Any) -> None:
        self.chances, self.rng = chances, np.random.default_rng(0)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> Any:
        return (self.rng.random((len(observation), 1)) >= self.chances(observation).cumsum(axis=1)[:, :-1]).sum(
            axis=1
        ), None


class TellingSampler(Sampler):
    def action_probabilities(self, observation: Any, state: Any = None) -> Any:
        return self.chances(observation)


def trembling(name: str, chance: float) -> Any:
    policy = make_policy(name, Settings("Proportional"))
    return lambda observations: (1 - chance) * np.eye(4)[policy.predict(observations)[0]] + chance / 4


def softmax(temperature: float) -> Any:
    return make_policy(f"softmax:price=0,temperature={temperature}", Settings("Proportional")).action_probabilities


def stochastic() -> None:
    """The mean peak of stochastic policies in 256 rounds of Proportional, and in brackets its 95th percentile."""

    def figure(policy: Any, search: str) -> str:
        (row,) = searched(policy, search=search)
        return f"{row['peak_deficit']:.2f} ±{row['peak_deficit_ci']:.2f} ({row['peak_deficit_p95']:.2f})"

    print_row("policy", ["`oblivious`", "`best-response`", "`best-response`, by sampling"], heading=True)
    print_row("`random`", [figure("random", "oblivious"), figure("random", "best-response"), ""])
    samplers = {
        "`ppo`, with 0.1% of its actions random": trembling("ppo", 0.001),
        "`potential`, with 0.1%": trembling("potential", 0.001),
        "`potential`, with 2%": trembling("potential", 0.02),
        "`softmax:price=0,temperature=0.05`": softmax(0.05),
        "`softmax:price=0,temperature=1`": softmax(1),
    }
    for label, chances in samplers.items():
        told = [figure(TellingSampler(chances), search) for search in ("oblivious", "best-response")]
        print_row(label, [*told, figure(Sampler(chances), "best-response")])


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
    longer = (exploit("minimax", n_agents=n, slack=2, effort=5, seed=1).rounds for n in (3, 4))
    print_row("the optimum", (optimum(*column) for column in BREAKS))
    print("Under a longer search, minimax breaks slack 2 with 3 and 4 agents in the rounds", *longer)


if __name__ == "__main__":
    tables = {table.__name__: table for table in (worlds, anytime, careful, peaks, breaks, stochastic, welfare)}
    for name in sys.argv[1:] or tables:
        tables[name]()
        print()
