"""An environment object as the arguments of `compare` and `exploit`."""

import warnings
from typing import Any, NamedTuple

from fairgym.engine import settings_of
from fairgym.envs import changes_actions, changes_observations, game_of, layers
from fairgym.support.models import is_model
from fairgym.theory import ShieldConfig
from fairgym_agents.learned.models import knows_its_wrappers
from fairgym_agents.policy import Policy

_UNPLAYED = ("reward", "cost", "cost_limit")  # no figure depends on these


class GivenEnv(NamedTuple):
    """A `game` for `Settings`, the `arguments` that were given for it, and the outermost `shield` around it."""

    game: Any
    arguments: dict[str, Any]
    shield: ShieldConfig | None


def _gets_raw_observations(policy: Any, env: Any) -> bool:
    """Whether it may expect those of `env`'s wrappers. A model is shown what it is known to have been trained on."""
    if not is_model(policy):
        return hasattr(policy, "predict") and not isinstance(policy, Policy)
    told_by_the_model = changes_observations(env) in (
        "VecNormalize",
        "SingleScaledObservation",
        "VectorScaledObservation",
    )
    return not (told_by_the_model or knows_its_wrappers(policy))


def read_env(env: Any, policies: list[Any]) -> GivenEnv:
    """From a name or an object. It warns of each wrapper that would matter to these policies, and is left behind."""
    if isinstance(env, str):
        return GivenEnv(game_of(env), {}, None)
    settings = settings_of(env)
    arguments = {name: one for name, one in settings.arguments().items() if one is not None and name not in _UNPLAYED}
    if settings.challenger:  # it serves training, and the searches judge
        del arguments["adversary"]
    own = [getattr(layer, "__dict__", {}) for layer in layers(env, most=1)]
    limits = [limit for one in own for name in ("_max_episode_steps", "max_episode_steps") if (limit := one.get(name))]
    if limits:
        arguments["horizon"] = min(settings.horizon, *limits)
    shields = [shield for one in own for shield in (*one.get("_shields", ()), one.get("_shield")) if shield]
    if wrapper := changes_actions(env):
        warnings.warn(f"{wrapper} is left out, so each policy's actions count as it gives them.", stacklevel=3)
    unprepared = [one for one in policies if _gets_raw_observations(one, env)]
    if unprepared and (wrapper := changes_observations(env)):
        warnings.warn(
            f"{wrapper} is left out, so each policy gets raw observations. "
            "fairgym_agents.as_policy(model, env) makes a policy that applies such wrappers itself.",
            stacklevel=3,
        )
    return GivenEnv(arguments.pop("game"), arguments, shields[0].config if shields else None)
