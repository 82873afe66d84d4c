"""A policy's worst case, alone or beside the best that any policy can do."""

import functools
from typing import Any

from fairgym.engine import Settings
from fairgym.envs import FairEnv
from fairgym.solver import is_solvable, solve
from fairgym.theory import shield_config
from fairgym_agents.attacks.driver import Attack, attack
from fairgym_agents.factory import behind_guard, check_statistics, policy_for
from fairgym_experiments.comparing.given_env import read_env
from fairgym_experiments.reporting.progress import progress as show_progress


def exploit(
    policy: Any,
    env: Any = "BoundedProportional",
    *,
    slack: float | None = None,
    peak: bool = False,
    oblivious: bool = False,
    effort: float = 1,
    grid: int | None = None,
    width: int | None = None,
    max_surplus: float | None = None,
    shield: bool = False,
    budget: float | None = None,
    guarantee: str | None = None,
    fallback: Any = None,
    time_limit: float = 600,
    seed: int = 0,
    vec_normalize: Any = None,
    progress: bool = False,
    **arguments: Any,
) -> Attack:
    """Search for the shortest stream that breaks a policy's slack, or the one with the highest deficit.

    Args:
        policy: Anything that `make_policy` takes.
        env: A game's name or id, "module:Class", or an environment object, whose settings and shield then apply.
        slack: The deficit to exceed, in items.
        peak: Search for the highest deficit within the horizon. This needs no slack.
        oblivious: Fix the whole stream in advance. This matters only for a stochastic policy.
        effort: Scales the steps of the search.
        grid: Use only the values 0, 1/grid, …, 1.
        width: The states kept in each beam; by default, as many as the effort pays for.
        max_surplus: The exhaustive search drops states with a larger surplus; by default 3·slack.
        shield: Play behind the shield.
        budget: Play behind a shield that also keeps every deficit within this many items, while some action can.
        guarantee: Play behind the shield with this bound: "potential" or "barrier".
        fallback: A policy that decides wherever no action keeps the budget, such as "minimax-anytime".
        time_limit: In seconds.
        seed: The same seed repeats the search.
        vec_normalize: For a Stable-Baselines3 model, the file that `VecNormalize.save` wrote.
        progress: Show progress on standard error.
        **arguments: The environment's. Its horizon is the longest stream that is tried.
    """
    check_statistics(vec_normalize, [policy])
    game, own, own_shield, prepared, own_fallback = read_env(env, vec_normalize is not None)
    own = {name: value for name, value in own.items() if name not in ("adversary", "data", "start")}
    own["slack"] = own.get("slack") if slack is None else slack
    made = FairEnv(game, **own | arguments)
    config = shield_config(shield, budget, guarantee)
    if config is None:
        config = own_shield
        fallback = own_fallback if fallback is None else fallback
    policy = policy_for(prepared(policy), made, seed, vec_normalize)
    if fallback is not None:
        policy = behind_guard(policy, made, config, fallback, seed)
    with show_progress("Searching", progress) as report:
        return attack(
            policy,
            made.settings,
            peak=peak,
            oblivious=oblivious,
            effort=effort,
            grid=grid,
            width=width,
            max_surplus=max_surplus,
            shield=config if fallback is None else None,
            time_limit=time_limit,
            seed=seed,
            on_progress=report,
        )


@functools.cache
def _optimum(n_agents: int, slack: float) -> int | None:
    if n_agents > 3 or slack > (3 if n_agents == 2 else 1):
        return None
    bracket = solve(n_agents, slack, time_limit=3600, max_grid=4096 if n_agents == 2 else 32)
    return bracket.rounds_max if bracket.rounds_max - bracket.rounds_min <= 1 else None


def worst_case_columns(policy: Any, settings: Settings, report: Any, **searching: Any) -> dict[str, Any]:
    """What `compare --worst-case` adds to a row. The optimum counts as known where its bracket is one round wide."""
    found = attack(policy, settings, on_progress=lambda share, step: report(share), **searching)
    solvable = is_solvable(settings.game, settings.memory)
    optimum = _optimum(settings.game.n_agents, settings.slack) if solvable else None
    return {
        "worst_case": found.rounds,
        "worst_case_exact": found.exact,
        "worst_case_grid": found.grid_rounds,
        "worst_case_optimum": optimum,
        "worst_case_share": found.rounds / optimum if found.rounds and optimum else None,
        "search_version": found.search_version,
    }
