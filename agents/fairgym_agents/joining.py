"""The settings and the policy of an `Allocator`, once one more agent joins it."""

from typing import Any

from fairgym.engine import Settings
from fairgym.envs import FairEnv
from fairgym_agents.factory import is_named_rule, make_policy
from fairgym_agents.policy import Policy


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


def for_more_agents(policy: Any, state: Any, env: FairEnv) -> tuple[Any, Any]:
    """A named policy made anew, and its state."""
    if not (isinstance(policy, Policy) and policy.has_name):
        raise ValueError("Your own policy was made for the agents so far. Pass one for one more, as policy=...")
    made = make_policy(policy.name, env, **policy.options if is_named_rule(policy) else {})
    made = made.seeded(policy.generator) if policy.generator else made
    return made, None if state is None else made.widened(state, policy)
