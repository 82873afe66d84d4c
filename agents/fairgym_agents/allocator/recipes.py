"""How an `Allocator`'s settings and policy are made: at first, from a saved standing, and for one more agent."""

import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.engine import Settings
from fairgym.envs import FairEnv, game_of
from fairgym.games import by_position
from fairgym.support.checks import Misfit, names_attribute
from fairgym.support.labels import numbered
from fairgym.support.models import is_model
from fairgym_agents.allocator import standing
from fairgym_agents.factory import is_named_rule, make_policy, policy_for, takes_seed, trained_files
from fairgym_agents.policy import Policy, generator_in
from fairgym_agents.rules import options_of, parse_rule
from fairgym_agents.wrappers import RememberingPolicy


def _named(name: str, env: Any, options: dict[str, Any]) -> Any:
    """It keeps its name, since the standing holds its options."""
    made = make_policy(name, env, **options)
    if isinstance(made, RememberingPolicy):
        made.name = name
        made.has_name = True
    return made


def live_policy(policy: Any, env: Any, seed: int, vec_normalize: Any = None) -> Any:
    """People state their own values, so by default a tie goes by a rule that ignores each agent's unit."""
    rule = parse_rule(policy)
    if not rule or "ties" not in options_of(rule[0]) or "ties" in rule[1]:
        return policy_for(policy, env, seed, vec_normalize)
    for ties in ("pace", "relative"):
        with contextlib.suppress(Misfit):
            return _named(policy, env, {"ties": ties})
    return _named(policy, env, {"ties": "first"})


def _has_own_memory_and_ties(policy: Any) -> bool:
    return isinstance(policy, RememberingPolicy) and policy.has_name and "ties" in getattr(policy.policy, "options", ())


def stored_options(policy: Any) -> dict[str, Any]:
    """What a standing holds of a policy, beside its name and its state."""
    if is_named_rule(policy):
        return policy.options
    if _has_own_memory_and_ties(policy):
        return {"ties": policy.policy.options["ties"]}
    return {} if generator_in(policy) is None else {"seed": policy.generator}


def with_options(policy: Any, settings: Settings, options: dict[str, Any]) -> Any:
    """The policy as it was when these options were stored."""
    if is_named_rule(policy) or _has_own_memory_and_ties(policy):
        return _named(policy.name, settings, options)
    if takes_seed(policy) or (generator_in(policy) and "seed" in options):
        return policy.seeded(options.get("seed", 0))
    return policy


def _stored_name(policy: Any) -> Any:
    if not (isinstance(policy, Policy) and policy.has_name):
        return standing.OWN
    return str(Path(policy.name).resolve()) if trained_files(policy.name) else policy.name


def recipe_of(
    settings: Settings, agents: list[str], policy: Any, shield: dict[str, Any] | None, fallback: Any
) -> dict[str, Any]:
    """By the arguments' names."""
    game = settings.game
    arguments = settings.arguments_for_policy() | {"memory": settings.arguments()["memory"]}
    arguments |= {"env": game.name, "n_actions": game.n_actions, "own_game": not game.compiled}
    del arguments["game"]
    arguments |= game.own_arguments() if not game.spec.resizes else {}  # so that defaults and names make no difference
    recipe = {"agents": agents, **{key: standing.plain(value) for key, value in arguments.items()}}
    return recipe | {"policy": _stored_name(policy), "shield": shield, "fallback": fallback and _stored_name(fallback)}


def arguments_in(recipe: dict[str, Any], own: dict[str, Any], path: object) -> dict[str, Any]:
    """Those that make the allocator again, with the user's `own`."""
    arguments = {key: value for key, value in recipe.items() if key not in ("n_actions", "own_game", "shield")}
    needed = [key for key, value in arguments.items() if isinstance(value, dict) and value == standing.OWN]
    needed += ["env"] * (recipe["own_game"] or names_attribute(recipe["env"]))
    needed += [key for key in ("policy", "fallback") if names_attribute(recipe[key]) or is_model(recipe[key])]
    if absent := [key for key in needed if key not in own]:
        raise ValueError(f"{path} was saved with your own {absent[0]}. Pass it again: load(path, {absent[0]}=...).")
    if "env" not in needed:  # the recipe knows the agents by their positions
        arguments = by_position(game_of(recipe["env"]), arguments, numbered(len(recipe["agents"])))
    return arguments | ({"shield": True, **recipe["shield"]} if recipe["shield"] else {}) | own


def check_same(
    stored: dict[str, Any], mine: dict[str, Any], weights: str | None, fallback_weights: str | None, path: object
) -> None:
    """`mine` is a recipe. The others are the checksums of the files of its policy and of its fallback."""
    for key in {**stored["recipe"], **mine}:
        theirs, ours = stored["recipe"].get(key), mine.get(key)
        if not np.array_equal(theirs, ours):  # type: ignore[arg-type]
            raise ValueError(
                f"{path} was saved with {key} = {theirs!r:.200}, not {ours!r:.200}. "
                "Go on with the same agents and settings, or use another file."
            )
    checksums = {"policy": (stored["weights"], weights), "fallback": (stored["fallback_weights"], fallback_weights)}
    for part, (earlier, now) in checksums.items():
        if earlier and now and earlier != now:
            raise ValueError(
                f"{path} was saved with another {part}: the weights, the shield or the statistics of {mine[part]} "
                "have changed since. Put the earlier ones back, or use another file."
            )


def can_join(settings: Settings) -> bool:
    return settings.game.rounds.takes_blanks


def with_one_more(settings: Settings, entitlement: float | None) -> dict[str, Any]:
    """The arguments of the same game with one more agent. The exponent p and the outcomes stay as they are."""
    game, arguments = settings.game, settings.arguments_for_policy() | {"memory": settings.arguments()["memory"]}
    if not game.spec.takes_features:
        raise ValueError(f"No agent can join in {game.name}, which takes no absences. Start a new allocator.")
    if not game.spec.resizes:
        raise ValueError(f"No agent can join in {game.name}, whose arguments fix the agents. Start a new allocator.")
    if not can_join(settings):
        raise ValueError("An agent who joins has been absent until then. Make the allocator with absences=True.")
    others = arguments.get("entitlements")
    if others is not None and entitlement is None and set(game.entitlements or ()) != {1}:
        raise ValueError(f"The agents have the entitlements {others!r:.200}. Give the new one hers, in those units.")
    if entitlement is not None or others is not None:
        theirs = game.entitlements or [1] * game.n_agents
        arguments["entitlements"] = [*theirs, 1 if entitlement is None else entitlement]
    sizes = game.defaults_for((1, *game.round_shape))
    return arguments | sizes | {"n_agents": game.n_agents + 1, "p": settings.potential.p}


def for_more_agents(policy: Any, state: Any, env: FairEnv, part: str) -> tuple[Any, Any]:
    """A named policy made anew, and its state. `part` says whether it is the allocator's "policy" or "fallback"."""
    if not (isinstance(policy, Policy) and policy.has_name):
        cure = "Pass one for one more, as policy=..." if part == "policy" else "For agents to join, give it by name."
        raise ValueError(f"Your own {part} was made for the agents so far. {cure}")
    made = _named(policy.name, env, {name: one for name, one in stored_options(policy).items() if name != "seed"})
    made = made.seeded(policy.generator) if policy.generator else made
    return made, None if state is None else made.widened(state, policy)
