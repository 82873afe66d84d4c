"""An environment object as the arguments of `compare` and `exploit`."""

import os
from collections.abc import Callable
from typing import Any, NamedTuple

from fairgym.engine import settings_of
from fairgym.envs import Step, TaskEnv, changes_actions, find_task, freeze, game_of, layers
from fairgym.support.models import is_model
from fairgym.theory import ShieldConfig
from fairgym_agents.in_task import InTask
from fairgym_agents.learned.models import PreparedModel, UnknownWrappers, as_trained, behind
from fairgym_agents.learned.zips import load_model
from fairgym_agents.policy import Policy

_UNPLAYED = ("reward", "cost", "cost_limit")  # no figure depends on these


class GivenEnv(NamedTuple):
    """A `game` for `Settings`, the `arguments` that were given for it, and the outermost `shield` around it.

    `prepared` gives a policy as it plays on raw observations. `fallback` is that of the shield, if it has one.
    """

    game: Any
    arguments: dict[str, Any]
    shield: ShieldConfig | None
    prepared: Callable[[Any], Any] = lambda policy: policy
    fallback: Any = None


def _prepared(policy: Any, env: Any, steps: list[Step]) -> Any:
    """A user's object sees through the wrappers of `env`. So does a model that does not know its own."""
    settings = settings_of(env)
    if not is_model(policy):
        is_users = hasattr(policy, "predict") and not isinstance(policy, Policy | PreparedModel | InTask | type)
        return behind(policy, settings, steps) if steps and is_users else policy
    if not steps and not any("norm_obs" in vars(layer) for layer in layers(env, most=1)):
        return policy
    model = load_model(policy) if isinstance(policy, str | os.PathLike) else policy
    try:
        as_trained(model, settings)
    except UnknownWrappers:
        return as_trained(model, settings, env=env)
    return policy


def read_env(env: Any, has_statistics: bool) -> GivenEnv:
    """From a name or an object. It refuses a wrapper that it cannot apply."""
    if task := find_task(env):
        env = TaskEnv(task.name)
    if isinstance(env, str):
        return GivenEnv(game_of(env), {}, None)
    settings = settings_of(env)
    arguments = {name: one for name, one in settings.arguments().items() if one is not None and name not in _UNPLAYED}
    if settings.challenger:  # it serves training, and the searches judge
        del arguments["adversary"]
    own = [getattr(layer, "__dict__", {}) for layer in layers(env, most=1)]
    limits = [limit for one in own for name in ("_max_episode_steps", "max_episode_steps") if (limit := one.get(name))]
    if limits:
        arguments["horizon"] = min(settings.horizon, settings.rounds_in(min(limits)))
    shields = [shield for one in own for shield in (*one.get("_shields", ()), one.get("_shield")) if shield]
    if wrapper := changes_actions(env):
        raise ValueError(
            f"{wrapper} changes actions, and fairgym judges the game's own. Pass the environment without it, and a "
            "policy that makes the same change."
        )
    steps = freeze(env)

    def prepared(policy: Any) -> Any:
        return policy if has_statistics and is_model(policy) else _prepared(policy, env, steps)

    shield = shields[0] if shields else None
    return GivenEnv(
        arguments.pop("game"), arguments, shield and shield.config, prepared, getattr(shield, "fallback", None)
    )
