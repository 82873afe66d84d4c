"""What an `Allocator` must share with a saved standing to go on from it."""

from pathlib import Path
from typing import Any

import numpy as np

from fairgym.engine import Settings
from fairgym.envs import game_of
from fairgym.games import by_position
from fairgym.support.checks import names_attribute
from fairgym.support.labels import numbered
from fairgym.support.models import is_model
from fairgym_agents import standing
from fairgym_agents.factory import trained_files
from fairgym_agents.policy import Policy


def recipe_of(settings: Settings, agents: list[str], policy: Any, shield: dict[str, Any] | None) -> dict[str, Any]:
    """By the arguments' names."""
    game = settings.game
    arguments = settings.arguments_for_policy() | {"memory": settings.arguments()["memory"]}
    arguments |= {"env": game.name, "n_actions": game.n_actions, "own_game": not game.compiled}
    del arguments["game"]
    arguments |= game.own_arguments() if not game.spec.resizes else {}  # so that defaults and names make no difference
    name = policy.name if isinstance(policy, Policy) and policy.has_name else standing.OWN
    recipe = {"agents": agents, **{key: standing.plain(value) for key, value in arguments.items()}}
    recipe |= {"policy": str(Path(name).resolve()) if trained_files(name) else name}  # type: ignore[arg-type]
    return recipe | {"shield": shield}


def arguments_in(recipe: dict[str, Any], own: dict[str, Any], path: object) -> dict[str, Any]:
    """Those that make the allocator again, with the user's `own`."""
    arguments = {key: value for key, value in recipe.items() if key not in ("n_actions", "own_game", "shield")}
    needed = [key for key, value in arguments.items() if isinstance(value, dict) and value == standing.OWN]
    needed += ["env"] * (recipe["own_game"] or names_attribute(recipe["env"]))
    needed += ["policy"] * (names_attribute(recipe["policy"]) or is_model(recipe["policy"]))
    if absent := [key for key in needed if key not in own]:
        raise ValueError(f"{path} was saved with your own {absent[0]}. Pass it again: load(path, {absent[0]}=...).")
    if "env" not in needed:  # the recipe knows the agents by their positions
        arguments = by_position(game_of(recipe["env"]), arguments, numbered(len(recipe["agents"])))
    return arguments | ({"shield": True, **recipe["shield"]} if recipe["shield"] else {}) | own


def check_same(stored: dict[str, Any], mine: dict[str, Any], weights: str | None, path: object) -> None:
    """`mine` is a recipe, and `weights` the checksum of its policy's files."""
    for key in {**stored["recipe"], **mine}:
        theirs, ours = stored["recipe"].get(key), mine.get(key)
        if not np.array_equal(theirs, ours):  # type: ignore[arg-type]
            raise ValueError(
                f"{path} was saved with {key} = {theirs!r:.200}, not {ours!r:.200}. "
                "Go on with the same agents and settings, or use another file."
            )
    if stored["weights"] not in (None, weights) and weights is not None:
        raise ValueError(
            f"{path} was saved with another policy: the weights, the shield or the statistics of {mine['policy']} "
            "have changed since. Put the earlier ones back, or use another file."
        )
