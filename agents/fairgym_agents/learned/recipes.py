"""The algorithms of `fairgym train` and the shipped policies, in one table, and loading what they have trained."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple

from fairgym.engine import Settings
from fairgym.solver import check_bounded_game
from fairgym.support.checks import Misfit, known_name
from fairgym_agents.learned.guarded import guarded, minimax_anytime
from fairgym_agents.learned.outlook import check_plannable
from fairgym_agents.learned.policies import check_convex_game
from fairgym_agents.learned.storage import DESCRIPTION, NETWORKS, WEIGHTS, read_policy, saved_shield
from fairgym_agents.policy import Policy
from fairgym_agents.wrappers import ShieldedPolicy

TIGHTEST = "tightest"  # as a default, stands for the lowest bound that is proved in the game


class Recipe(NamedTuple):
    """How one kind of policy is trained, and where it plays.

    Attributes:
        flags: Those of `fairgym train` that make such a policy.
        trainer: For an algorithm, its module in this folder, which imports torch. That has `hyperparameters(settings)`
            and `train(run, envs, settings, config)`. If it plays, it also has `environments(make, config, budget)`.
        game: The game of a run that names none.
        defaults: What stands for other arguments of `train` that are not given.
        check: Takes the policy's name and the settings, and raises ValueError where it has no meaning.
        tied_to: What a trained policy must share with its environment, of "game" and "n_agents".
        judged_against: For an algorithm that finds its own worst items, the adversaries of the closing comparison.
        axes: The labels of the learning curve.
        weights: For a shipped policy, its folder, with a place for the game or the number of agents.
        make: For a shipped policy that picks among the folders that start so, what makes it.
        summary: For a shipped policy, its line in `fairgym list`.
        reads_entitlements: Whether the shipped policy plays with unequal ones.
    """

    flags: str
    trainer: str | None = None
    game: str = "Proportional"
    defaults: Mapping[str, Any] = MappingProxyType({})
    check: Callable[[str, Settings], None] = lambda name, settings: None
    tied_to: tuple[str, ...] = ("game",)
    judged_against: tuple[str, ...] = ()
    axes: tuple[str, str] = ("rounds played", "mean reward per round")
    weights: str | None = None
    make: Callable[[str, Settings], Policy] | None = None
    summary: str = ""
    reads_entitlements: bool = False


def _check_minimax(name: str, settings: Settings) -> None:
    check_bounded_game(f"The policy {name}", settings.game, settings.memory)
    if settings.game.n_agents > 16:
        raise Misfit(f"{name} takes at most 16 agents, not {settings.game.n_agents:,}. Use minimax-anytime.")


RECIPES = {
    "guarded": Recipe(
        "--algo minimax-anytime",
        weights="minimax-anytime",
        make=guarded,
        summary="high welfare and a low worst case, in every game",
    ),
    "ppo-robust": Recipe(
        "--adversary live",
        weights="ppo-robust-{game}",
        summary="high welfare, and a low worst case with no shield",
    ),
    "minimax-anytime": Recipe(
        "--algo minimax-anytime",
        trainer="anytime",
        defaults={"guarantee": TIGHTEST},
        check=check_convex_game,
        tied_to=(),
        judged_against=("pressure", "lower-bound"),
        axes=("updates", "the estimated peak deficit over √t"),
        weights="minimax-anytime",
        make=minimax_anytime,
        summary="the lowest worst case of a deterministic policy",
    ),
    "ppo-planner": Recipe(
        "--algo ppo-planner --forecast 64",
        trainer="planner",
        defaults={"budget": 1.0, "reward": "welfare-regret", "adversary": "seasonal"},
        check=check_plannable,
        weights="ppo-planner-{game}",
        summary="high welfare from a forecast, and quick to decide",
        reads_entitlements=True,
    ),
    "minimax": Recipe(
        "--algo minimax",
        trainer="minimax",
        game="BoundedProportional",
        check=_check_minimax,
        tied_to=("game", "n_agents"),
        judged_against=("pressure", "lower-bound"),
        axes=("backups", "rounds under a quick attack"),
        weights="minimax-{n_agents}",
        summary="keeps a given slack longest; 2 to 4 agents",
    ),
    "ppo-welfare": Recipe(
        "--algo maskable-ppo --adversary varied --reward welfare-regret --guarantee barrier --budget 1",
        weights="ppo-welfare-{game}",
        summary="welfare with no state, though dual delivers more",
    ),
    "ppo": Recipe(
        "--algo ppo --adversary mixed",
        trainer="ppo",
        weights="ppo-{game}",
        summary="an example of overfitting; weak under attack",
    ),
    "maskable-ppo": Recipe("--algo maskable-ppo", trainer="ppo"),
}
ALGORITHMS = {name: recipe for name, recipe in RECIPES.items() if recipe.trainer}
SHIPPED = {name: recipe for name, recipe in RECIPES.items() if recipe.weights}


def _cure(flags: str, settings: Settings, env: str | None = None) -> str:
    game = settings.game
    env = env or (game.name if game.compiled else f"MODULE:{game.name}")
    return f"Train one with: fairgym train {flags} --env {env} --n-agents {game.n_agents} --out DIR"


def _shipped_folder(name: str, settings: Settings) -> Path:
    recipe = SHIPPED[name]
    game = settings.game
    recipe.check(name, settings)
    folder = WEIGHTS / str(recipe.weights).format(game=game.name, n_agents=game.n_agents)
    cure = _cure(recipe.flags, settings)
    if not folder.exists() or not game.compiled:
        raise Misfit(f"No shipped {name} weights cover {game.name} with {game.n_agents} agents. {cure}")
    if game.unequal and not recipe.reads_entitlements:
        raise Misfit(f"The shipped {name} was trained with equal entitlements. {cure} --entitlements ...")
    return folder


def _check_trained_for(name: object, description: dict[str, Any], settings: Settings) -> None:
    algo = known_name(f"algo of the policy {name}:", description.get("algo"), ALGORITHMS)
    recipe = ALGORITHMS[algo]
    here = {"game": settings.game.name, "n_agents": settings.game.n_agents}
    if all(description[key] == here[key] for key in recipe.tied_to):
        return
    words = "{game} with {n_agents} agents" if description["game"] == here["game"] else "{game}"
    cure = _cure(f"--algo {algo}", settings, recipe.game if recipe.judged_against else None)
    raise Misfit(
        f"The policy {name} was trained for {words.format(**description)}, "
        f"and does not fit {words.format(**here)}. {cure}"
    )


def load_policy(name: str | os.PathLike[str], settings: Settings, make_fallback: Callable[[str], Any]) -> Any:
    """A shipped policy, or the one in a trained folder. That may name a fallback for its shield."""
    is_shipped = isinstance(name, str) and name in SHIPPED
    if is_shipped and Path(name, DESCRIPTION).exists():
        raise ValueError(f"{name} names both a shipped policy and a folder here. Write ./{name}, or rename the folder.")
    if is_shipped and (make := SHIPPED[str(name)].make):
        return make(str(name), settings)
    description, weights = read_policy(_shipped_folder(str(name), settings) if is_shipped else name)
    _check_trained_for(name, description, settings)
    policy = NETWORKS[description["network"]].policy(os.fspath(name), settings, weights)
    shield = saved_shield(description)
    if shield is None:
        return policy
    fallback = None if description["fallback"] is None else make_fallback(description["fallback"])
    return ShieldedPolicy(policy.name, settings, policy, *shield, fallback)
