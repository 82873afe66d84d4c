"""Print the tables that docs/results.md shows, as Markdown.

python headline.py [worlds] [careful] [peaks] [breaks] [stochastic] [welfare]
"""

from typing import Any

import numpy as np

from common import (
    ATTACKS,
    SHIELD,
    Rows,
    cases,
    exploit,
    label,
    on_random_streams,
    printed,
    run,
    searched,
    sized,
    under_both_attacks,
)
from fairgym.engine import Settings
from fairgym_agents import make_policy
from fairgym_experiments import solve
from fairgym_experiments.reporting.output import number

CAREFUL = ("potential", "barrier", "ppo-welfare")
SIZES = cases((2, 8, 16))  # agents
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
BREAKS = cases(((2, 1), (2, 2), (2, 3), (3, 2), (4, 1), (4, 2)))  # (agents, slack)
SOLVER_GRID = {2: sized(2048, 4), 3: 32, 4: 4}
SECONDS = {"potential": 600, "ppo": 120, "headroom": 600, "minimax": 600}  # ppo's exhaustive search may not end


@printed
def worlds() -> Rows:
    """Which policy for which world, with four agents."""
    yield ["policy", "skewed", "uniform", *ATTACKS, "bound"]
    for policy, arguments in cases(WORLDS):
        rows = on_random_streams(policy, RANDOM_STREAMS[:2], **arguments)
        cells = [f"{row['welfare']:.3f} ({row['peak_deficit']:.2f})" for row in rows]
        rows = under_both_attacks(policy, **arguments)
        cells += [number(row["peak_deficit"], row["peak_deficit_ci"], digits=2) for row in rows]
        bounds = [f"{row['proved_bound']:.1f}" for row in rows[:2] if row["proved_bound"]]
        yield [label(policy, arguments), *cells, ", ".join(bounds) or "none"]


@printed
def welfare() -> Rows:
    """The welfare of `ppo-welfare` beside the best rules, and in brackets the peak deficit."""
    yield ["agents", "policy", *(f"{name}" for name in RANDOM_STREAMS)]
    for n in cases((4, 8, 16)):
        for policy, arguments in (("ppo-welfare", {}), ("dual", SHIELD), ("priced", {}), ("potential", {})):
            rows = on_random_streams(policy, RANDOM_STREAMS, n_agents=n, **arguments)
            cells = (f"{row['welfare']:.3f} ({row['peak_deficit']:.2f})" for row in rows)
            yield [str(n), label(policy, arguments), *cells]


@printed
def careful() -> Rows:
    """The highest deficit found in 256 rounds by `compare`, and in brackets by `exploit --peak`."""
    yield ["agents", *map(str, SIZES)]
    for policy in cases(CAREFUL):
        cells = []
        for n in SIZES:
            (row,) = searched(policy, n_agents=n)
            attack = exploit(policy, "Proportional", peak=True, n_agents=n)
            cells.append(f"{row['peak_deficit']:.2f} ({attack.peak_deficit:.2f})")
        yield [f"{policy}", *cells]


@printed
def peaks() -> Rows:
    """How the highest deficit found, in 256 rounds with four agents, varies with the search's seed and length."""
    yield ["policy", "best-response, seeds 0 to 4", "exploit --peak"]
    for policy in cases(PEAKED):
        game = "BoundedProportional" if policy == "minimax" else "Proportional"
        found = [row["peak_deficit"] for row in searched(policy, game, seed=cases(range(5)))]
        longer = exploit(policy, game, peak=True).peak_deficit
        yield [f"{policy}", f"{min(found):.2f} to {max(found):.2f}", f"{longer:.2f}"]


class Sampler:
    """Draws from `chances`, a function from observations [B, size] to probabilities [B, 4]."""

    def __init__(self, chances: Any) -> None:
        self.chances = chances
        self.rng = np.random.default_rng(0)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> Any:
        sums = self.chances(observation).cumsum(axis=1)
        return (self.rng.random((len(observation), 1)) >= sums[:, :-1]).sum(axis=1), None


class TellingSampler(Sampler):
    def action_probabilities(self, observation: Any, state: Any = None) -> Any:
        return self.chances(observation)


def trembling(name: str, chance: float) -> Any:
    policy = make_policy(name, Settings("Proportional"))
    return lambda observations: (1 - chance) * np.eye(4)[policy.predict(observations)[0]] + chance / 4


def softmax(temperature: float) -> Any:
    return make_policy(f"softmax:price=0,temperature={temperature}", Settings("Proportional")).action_probabilities


@printed
def stochastic() -> Rows:
    """The mean peak of stochastic policies in 256 rounds of Proportional, and in brackets its 95th percentile."""

    def figure(policy: Any, search: str) -> str:
        (row,) = searched(policy, search=search)
        return f"{number(row['peak_deficit'], row['peak_deficit_ci'], digits=2)} ({row['peak_deficit_p95']:.2f})"

    yield ["policy", "oblivious", "best-response", "best-response, by sampling"]
    yield ["random", figure("random", "oblivious"), figure("random", "best-response"), ""]
    samplers = {
        "ppo, with 0.1% of its actions random": trembling("ppo", 0.001),
        "potential, with 0.1%": trembling("potential", 0.001),
        "potential, with 2%": trembling("potential", 0.02),
        "softmax:price=0,temperature=0.05": softmax(0.05),
        "softmax:price=0,temperature=1": softmax(1),
    }
    for name, chances in cases(list(samplers.items())):
        told = [figure(TellingSampler(chances), search) for search in ("oblivious", "best-response")]
        yield [name, *told, figure(Sampler(chances), "best-response")]


def earliest_break(policy: str, n_agents: int, slack: int) -> str:
    attack = exploit(policy, n_agents=n_agents, slack=slack, time_limit=SECONDS[policy], progress=True)
    if attack.rounds is None:
        return "unknown"
    return f"≤ {attack.rounds}" + (f" ({attack.grid_rounds})" if attack.exact else "")


def optimum(n_agents: int, slack: int) -> str:
    bracket = solve(n_agents, slack, max_grid=SOLVER_GRID[n_agents], time_limit=600)
    return " to ".join(map(str, sorted({bracket.rounds_min, bracket.rounds_max})))


@printed
def breaks() -> Rows:
    """The round in which the slack breaks, in BoundedProportional."""
    yield ["agents, slack", *(f"{n}, {slack}" for n, slack in BREAKS)]
    for policy in SECONDS:
        yield [f"{policy}", *(earliest_break(policy, *column) for column in BREAKS)]
    longer = (exploit("minimax", n_agents=n, slack=2, effort=5, seed=1).rounds for n in sized((3, 4), (2,)))
    yield ["the optimum", *(optimum(*column) for column in BREAKS)]
    print("Under a longer search, minimax breaks slack 2 with 3 and 4 agents in the rounds", *longer)


if __name__ == "__main__":
    run(worlds, careful, peaks, breaks, stochastic, welfare)
