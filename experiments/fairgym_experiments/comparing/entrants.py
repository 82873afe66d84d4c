"""Which policies play in which settings of a suite."""

import contextlib
import os
from typing import Any

from fairgym.engine import Settings, settings_of
from fairgym.envs import FairEnv
from fairgym.support.models import is_model
from fairgym.support.text import say
from fairgym_agents.attacks.target import own_copy
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.factory import policy_for
from fairgym_agents.policy import Policy
from fairgym_experiments.comparing.protocols import Setting, Suite
from fairgym_experiments.comparing.sweep import Players, policies_in


def _trained_in(policy: Any) -> Settings | None:
    """The settings of a Stable-Baselines3 model, if it still has its environment."""
    with contextlib.suppress(AttributeError, ValueError):
        return settings_of(policy.get_env())
    return None


def _misfit(policy: Any, setting: Setting, vec_normalize: Any) -> str | None:
    """Why a policy cannot play a setting, if it cannot."""
    env = FairEnv(setting.game, n_agents=setting.n_agents, **setting.arguments)
    if (trained := _trained_in(policy)) and not trained.looks_like(env.settings):
        return f"It was trained in {trained.game.name} with {trained.game.n_agents} agents."
    try:
        made = CheckedPolicy(own_copy(policy_for(policy, env, 0, vec_normalize)), env.settings)
        made.act(env.engine, None, env.reset(seed=0)[0][None], None)
    except Exception as error:  # a network of another size fails in its library's own way
        return str(error) if isinstance(error, ValueError) else f"{type(error).__name__}: {error}"
    return None


def _tells_its_game(policy: Any) -> bool:
    """Whether it is made for each setting, or else knows the one that it was made for."""
    made_anew = isinstance(policy, type | str | os.PathLike) and not is_model(policy)
    return made_anew or isinstance(policy, Policy) or _trained_in(policy) is not None


def entrants(suite: Suite, players: Players, vec_normalize: Any) -> list[tuple[Setting, Players]]:
    """The players of each setting. One line for each policy says where it is left out."""
    fitting: list[tuple[Setting, Players]] = [(setting, {}) for setting in suite.settings]
    for label, given in players.items():
        reasons, runs = {}, policies_in({label: given})
        for setting, own in fitting:
            if (reason := next(filter(None, (_misfit(run, setting, vec_normalize) for run in runs)), None)) is None:
                own[label] = given
            else:
                reasons[str(setting)] = reason
        if reasons:
            say(f"{label} is left out of {', '.join(reasons)}. {next(iter(reasons.values()))}")
        games = {setting.game for setting, own in fitting if label in own}
        if len(games) > 1 and not all(map(_tells_its_game, runs)):
            say(
                f"{label} does not say which game it is for, so it plays each whose observations it takes. "
                "fairgym_agents.as_policy(model, env) ties a model to its game."
            )
    return fitting
