"""From a shipped name or a trained folder to a policy that fits the environment."""

import os
from pathlib import Path
from typing import Any

from fairgym.engine.settings import Settings
from fairgym.solver.rounds_left import check_bounded_game
from fairgym.support.checks import Misfit
from fairgym_agents.guarded import ShieldedPolicy
from fairgym_agents.learned.policies import MinimaxPolicy, ScoringPolicy
from fairgym_agents.learned.saved import DESCRIPTION, read_policy, saved_shield

SHIPPED = {
    "ppo": "trained for small deficits; weak under attack",
    "ppo-welfare": "trained for welfare, and carries the barrier's shield",
    "minimax": "trained to keep a slack for long; 2 to 4 agents",
}
WEIGHTS = Path(__file__).with_name("weights")


def load_policy(name: str | os.PathLike[str], settings: Settings) -> Any:
    game, n = settings.game.name, settings.game.n_agents
    path = Path(name)
    if isinstance(name, str) and name in SHIPPED:
        if (path / DESCRIPTION).exists():
            raise ValueError(
                f"{name} names both a shipped policy and a folder here. Write ./{name}, or rename the folder."
            )
        if name == "minimax":
            check_bounded_game("The policy minimax", settings.game, settings.memory)
        if settings.game.unequal:
            raise Misfit(
                f"The shipped {name} was trained with equal entitlements. {_cure(name, settings)} --entitlements ..."
            )
        path = WEIGHTS / (f"minimax-{n}" if name == "minimax" else f"{name}-{game}")
        if not path.exists() or not settings.game.compiled:
            raise Misfit(f"No shipped {name} weights cover {game} with {n} agents. {_cure(name, settings)}")
    description, weights = read_policy(path)
    algo = description["algo"]
    if description["game"] != game or (algo == "minimax" and description["n_agents"] != n):
        raise ValueError(
            f"The policy {name} was trained for {description['game']} with {description.get('n_agents')} agents, "
            f"and does not fit {game} with {n}. {_cure(algo, settings)}"
        )
    policy = (MinimaxPolicy if algo == "minimax" else ScoringPolicy)(os.fspath(name), settings, weights)
    shield = saved_shield(description)
    return policy if shield is None else ShieldedPolicy(policy.name, settings, policy, *shield)


def _cure(algo: Any, settings: Settings) -> str:
    game = settings.game
    algo = (
        "maskable-ppo --adversary varied --reward welfare-regret --guarantee barrier --budget 1"
        if algo == "ppo-welfare"
        else algo
    )
    env = "BoundedProportional" if algo == "minimax" else game.name if game.compiled else f"MODULE:{game.name}"
    return f"Train one with: fairgym train --algo {algo} --env {env} --n-agents {game.n_agents} --out DIR"
