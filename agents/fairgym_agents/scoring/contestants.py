"""Whatever a user gives, as a policy for a task's test, and as an entry stores it."""

from dataclasses import replace
from typing import Any

from fairgym.envs import Task, TaskEnv, TaskView, task_named, task_step_of
from fairgym.support.checks import import_extra
from fairgym.support.models import is_model
from fairgym_agents.factory import for_game, is_built_in, make_policy, stored_policy
from fairgym_agents.in_task import InTask
from fairgym_agents.learned.adapted import AdaptedPolicy, as_policy
from fairgym_agents.learned.entries import FEATURES, Contestant
from fairgym_agents.learned.models import PreparedModel
from fairgym_agents.learned.policies import ScoringPolicy
from fairgym_agents.policy import Policy
from fairgym_agents.rules import parse_rule
from fairgym_agents.scoring.figures import settings_for
from fairgym_agents.wrappers import ShieldedPolicy, WrappingPolicy


def _actors() -> Any:
    return import_extra("fairgym_agents.learned.actors", "train")


def _model_and_steps(policy: Any) -> tuple[Any, list[Any]]:
    """The network inside a made policy, and what its observations pass through."""
    while isinstance(policy, WrappingPolicy | InTask):
        policy = policy.policy
    if isinstance(policy, AdaptedPolicy):
        return policy.options["model"], policy.options["steps"]
    if isinstance(policy, PreparedModel):
        return policy.model.policy if is_model(policy.model) else policy.model, getattr(policy.prepare, "steps", [])
    step = task_step_of(getattr(policy, "observation_space", None))
    return policy, [step] if step else []


def own_task(policy: Any) -> Task | None:
    """The task whose observation a model or a made policy reads, if that can be seen."""
    steps = [step for step in _model_and_steps(policy)[1] if step[0] == TaskView.kind]
    return task_named(f"fairgym/{steps[0][1]}-v{steps[0][2]}") if steps else None


def check_own_task(label: str, own: Task | None, tasks: list[Task]) -> None:
    if own and own not in tasks:
        raise ValueError(
            f"{label} reads the observation of the task {own.name}, and not that of "
            f"{' or '.join(task.name for task in tasks)}. Score it on {own.name}, or train one for each task."
        )


def _plain_actor(policy: Any) -> Any:
    """The torch module of a made policy that takes the best score of a task's observation, or else None."""
    model, steps = _model_and_steps(policy)
    is_plain = type(policy) in (AdaptedPolicy, PreparedModel) and [step[0] for step in steps] == [TaskView.kind]
    return _actors().actor_of(model) if is_plain and hasattr(model, "state_dict") else None


def for_test(policy: Any, task: Task, vec_normalize: Any = None) -> Any:
    """Anything that `make_policy` takes, as a policy for the observations of the task's game."""
    env = TaskEnv(task.name)
    made = for_game(policy, env, vec_normalize)
    check_own_task(getattr(made, "name", "This policy"), own_task(made), [task])
    actor = _plain_actor(made)
    return made if actor is None else as_policy(_actors().in_float64(actor), env)


def _name_of(policy: Any) -> str | None:
    """That of a rule or a shipped policy which the name alone makes again."""
    if isinstance(policy, Policy) and policy.has_name:
        is_same = not parse_rule(policy.name) or make_policy(policy.name, policy.settings).options == policy.options
        return _name_of(policy.name) if is_same else None
    return policy if is_built_in(policy) else None


def as_contestant(given: Any, made: Any) -> Contestant:
    """`made` is what `for_test` made of the `given` policy, perhaps behind a further shield."""
    if name := _name_of(made) or (not isinstance(made, ShieldedPolicy) and _name_of(given)):
        return Contestant(name=name)
    if isinstance(made, ShieldedPolicy) and (made.fallback is None or _name_of(made.fallback)):
        inner = as_contestant(given, made.policy)
        shield = {"budget": made.options["budget"], "guarantee": made.options["guarantee"]}
        if not inner.shield:
            return replace(inner, shield=shield | {"fallback": _name_of(made.fallback)})
    if type(made) is ScoringPolicy:
        options = {name: made.options[name] for name in ("robust", "sharp")}
        return Contestant(network=FEATURES, options=options, weights=made.options["weights"])
    if (actor := _plain_actor(made)) is not None:
        return Contestant(network=_actors().network_name(actor), weights=_actors().weights_of(actor))
    raise ValueError(
        "An entry holds a rule, a shipped policy, a symmetric network, or a torch module that scores the actions "
        "from the task's observation as it is. This policy is none of those. Put all of its work into one such "
        "module, and pass as_policy(module, env)."
    )


def own_class(made: Any) -> Any:
    """That of the torch module in a made policy, if it has one."""
    while isinstance(made, WrappingPolicy):
        made = made.policy
    return type(_plain_actor(made))


def policy_of(contestant: Contestant, task: Task, trusted: Any = None) -> Any:
    """A stored policy, for the task's test."""
    return stored_policy(contestant, task, settings_for(task), trusted)
