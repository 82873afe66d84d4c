"""From names to policies, and to Stable-Baselines3 environments."""

import contextlib
import hashlib
import inspect
import os
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from fairgym.engine import Settings, settings_of, under_memory
from fairgym.envs import (
    FairEnv,
    FairVectorEnv,
    Task,
    TaskEnv,
    TaskVectorEnv,
    changes_observations,
    check_actions_unchanged,
    defaults_of,
    find_task,
    freeze,
    game_of,
    spec_of,
    task_named,
)
from fairgym.games import memory_of, preset_of
from fairgym.support.checks import (
    Misfit,
    accepts,
    import_attribute,
    import_extra,
    known_name,
    names_attribute,
    whole_number,
)
from fairgym.support.models import is_model
from fairgym.support.parts import name_of
from fairgym.theory import ShieldConfig, make_memory, shield_config
from fairgym_agents.checked import AS_POLICY
from fairgym_agents.guard import check_budget
from fairgym_agents.in_task import InTask, game_behind, is_bare_task
from fairgym_agents.learned.asking import is_module
from fairgym_agents.learned.entries import Contestant, network_of, read_run, run_files
from fairgym_agents.learned.models import as_trained, behind, wants_utilities
from fairgym_agents.learned.recipes import SHIPPED, load_policy
from fairgym_agents.learned.storage import DESCRIPTION, TENSORS, read_policy, saved_shield
from fairgym_agents.learned.zips import load_model
from fairgym_agents.policy import Policy
from fairgym_agents.rules import RULES, options_of, parse_rule, split_memory
from fairgym_agents.wrappers import RememberingPolicy, ShieldedPolicy, UtilitiesPolicy, with_utilities


class Maker(NamedTuple):
    """A "module:attribute" `name` together with the `thing` that it names."""

    name: str
    thing: Any


def make_policy(name: Any, env: Any, **options: Any) -> Any:
    """A policy for a single or vector environment.

    Args:
        name: A rule, a shipped policy, the path of a trained one, a Stable-Baselines3 model or its zip, an object
            with `predict`, or its class. A function that makes one from `env` does too. "module:attribute" names any
            of those. A rule's options can follow its name, as in "priced:price=2".
        env: The environment whose observations the policy will get.
        **options: A rule's own, such as `ties`. For a model, `vec_normalize` is the file of its statistics.
            A policy from `as_policy` that samples takes a `seed`. A rule, a shipped policy and a trained folder take
            a `memory` of their own, as in `with_memory`.
    """
    if isinstance(name, InTask):
        name = name.policy
    if is_bare_task(env) and not is_users(name):
        made = make_policy(name, game_behind(env), **options)
        return InTask(made, env)
    plain, memory = split_memory(name)
    if isinstance(name, str | os.PathLike) and not names_attribute(name) and (memory or "memory" in options):
        named = memory is not None and options.keys() <= {"seed"}
        made = _remembering(plain, env, options.pop("memory", memory), options)
        if isinstance(made, RememberingPolicy):
            made.name, made.has_name = str(name) if named else made.name, named
        return made
    settings, wrapper = settings_of(env), changes_observations(env)
    if "utilities" not in settings.layout.shapes and wants_utilities(name):
        inner = make_policy(name, FairEnv(**with_utilities(settings)), **options)
        return UtilitiesPolicy(getattr(inner, "name", name_of(inner)), settings, inner)
    statistics = options.pop("vec_normalize", None) if is_model(name) else None
    if parsed := parse_rule(name):
        rule, options = parsed[0], parsed[1] | options
        _check_options(rule, options, options_of(rule))
        policy = RULES[rule](name, settings, **options)
    elif names_attribute(name) and not Path(name).exists():
        policy = _users_policy(name, import_attribute(name), env, options)
    elif isinstance(name, Maker):
        policy = _users_policy(*name, env, options)
    elif isinstance(name, type) or _is_maker(name):
        check_policy_name(name)
        policy = _users_policy(name_of(name), name, env, options)
    elif _has_coins(name) and options.keys() == {"seed"}:
        policy = name.seeded(options["seed"])
    else:
        check_policy_name(name)
        _check_options(name, options, [])
        policy = _loaded(name, settings)
    if isinstance(policy, InTask):  # a user's function has made it
        return policy
    if wrapper and isinstance(policy, Policy):
        raise ValueError(
            f"{policy.name} reads raw observations, but {wrapper} changes them. "
            "Make it from env.unwrapped, and play it without that wrapper."
        )
    return (
        as_trained(policy, settings, statistics)
        if is_model(policy) and not (wrapper and statistics is None)
        else policy
    )


def is_users(policy: Any) -> bool:
    """Whether this is, names or makes a user's own policy, which reads whatever its environment shows."""
    if isinstance(policy, str | os.PathLike):
        return is_model(policy) or (names_attribute(policy) and not Path(policy).exists())
    return not isinstance(policy, Policy)


def _loaded(name: Any, settings: Settings) -> Any:
    """An object with `predict`, from itself, a zip, a trained folder or the name of a shipped policy."""
    if hasattr(name, "predict"):
        return name
    if is_model(name):
        return load_model(name)
    if name not in SHIPPED and (files := run_files(name)):
        if len(files) > 1:
            raise ValueError(f"{name} holds {len(files)} runs. Name the file of one, such as {files[0]}.")
        run = read_run(files[0])
        return stored_policy(run.contestant, task_named(run.task), settings)
    return load_policy(name, settings, lambda fallback: make_policy(stored_fallback(fallback), settings))


def is_built_in(name: Any) -> bool:
    """Whether this is the name of a rule or of a shipped policy."""
    return isinstance(name, str) and bool(parse_rule(name) or split_memory(name)[0] in SHIPPED)


def stored_policy(contestant: Contestant, task: Task, settings: Settings, trusted: Any = None) -> Any:
    """The policy of an entry's run. No class is imported but a `trusted` one."""
    names = [name for name in (contestant.name, contestant.shield.get("fallback")) if name is not None]
    if not all(map(is_built_in, names)) or contestant.shield.keys() - {"budget", "guarantee", "fallback"}:
        raise ValueError(f"This entry names {names!r:.100}, and may name only rules and shipped policies.")
    policy = (
        policy_for(contestant.name, settings, 0) if contestant.name else network_of(contestant, task, settings, trusted)
    )
    return shielded(policy, settings, **contestant.shield) if contestant.shield else policy


def stored_fallback(fallback: Any) -> str:
    """The name under which a trained folder keeps its fallback. Loading that runs no code."""
    plain = split_memory(fallback)[0]
    if is_built_in(fallback):
        return str(fallback)
    if trained_files(fallback) and not is_model(plain):
        return os.path.abspath(fallback)
    raise ValueError(
        f"A trained policy names its fallback, and {fallback!r:.100} is no rule, shipped policy or trained folder. "
        "Name one of those, or train in make_sb3_env(..., fallback=...) yourself."
    )


def _is_maker(thing: Any) -> bool:
    """Whether this is a function, which is taken to make a policy from the environment."""
    return callable(thing) and not hasattr(thing, "predict") and not is_module(thing)


def shielded(
    policy: Any, env: Any, budget: float | None = None, guarantee: str = "potential", fallback: Any = None
) -> Any:
    """A policy that carries its shield, and so has the guarantee wherever it is played.

    Args:
        policy: Anything that `make_policy` takes, a Stable-Baselines3 model included.
        env: The environment whose raw observations it will get.
        budget: Also keep every deficit within this, as long as some action can.
        guarantee: "potential" for the paper's bound, or "barrier" for the barrier's.
        fallback: Anything that `make_policy` takes. It decides wherever no action keeps the budget, among the actions
            that keep the guarantee. By default the guarantee's own rule does.
    """
    if is_bare_task(env):
        parts = (None if part is None else for_game(part, env) for part in (policy, fallback))
        return InTask(shielded(next(parts), game_behind(env), budget, guarantee, next(parts)), env)
    settings, config = settings_of(env), shield_config(True, budget, guarantee)
    assert config is not None
    if wrapper := changes_observations(env):
        raise ValueError(f"The shield reads raw observations, but {wrapper} changes them. Leave that wrapper out.")
    check_actions_unchanged(env)
    config.check(settings.game, settings.memory, settings.potential)
    inner = make_policy(policy, env)
    name = f"shielded {getattr(inner, 'name', type(inner).__name__)}"
    made = ShieldedPolicy(name, settings, inner, *config, None if fallback is None else make_policy(fallback, env))
    made.has_name = False
    return made


def _fault_in(maker: Any, env: Any) -> Exception | None:
    """What goes wrong when a policy is made from `env`, and asked once."""
    try:
        make_policy(maker, env).predict(env.reset(seed=0)[0][None])
    except Exception as error:  # whatever a user's code raises on observations that it was not written for
        return error
    return None


def _is_made_for_the_game(policy: Any, env: Any) -> bool:
    """A class or a function gets the game, as in `compare`. One that cannot read it gets the task."""
    maker = import_attribute(policy) if names_attribute(policy) else policy
    if not (isinstance(maker, type) or _is_maker(maker)):
        return False
    if not (in_game := _fault_in(maker, game_behind(env))):
        return True
    if in_task := _fault_in(maker, TaskEnv(env.unwrapped.task, **settings_of(env).arguments_for_policy())):
        raise ValueError(
            f"{name_of(maker)} fails on the game's own observation with {in_game!r:.200}, and on the task's with "
            f"{in_task!r:.200}. Let it read the blocks of one of them."
        ) from in_game
    return False


def for_game(policy: Any, env: Any, vec_normalize: Any = None) -> Any:
    """A policy for the game's own observations. A user's object is shown what the task's environment `env` shows."""
    if is_model(policy) or not is_users(policy) or _is_made_for_the_game(policy, env):
        return policy_for(policy, game_behind(env), 0, vec_normalize)
    made = make_policy(policy, env)
    if isinstance(made, InTask) or is_model(made):
        return make_policy(made, game_behind(env))
    return behind(made, settings_of(env), freeze(env))


def behind_guard(policy: Any, env: Any, config: ShieldConfig | None, fallback: Any, seed: int) -> Any:
    """A made policy, carrying the shield and the fallback that a run asks for. The run then needs no other shield."""
    return shielded(policy, env, *check_budget(config), policy_for(fallback, env, seed))


def with_memory(policy: Any, env: Any, memory: Any) -> Any:
    """A policy that is shown the game under its own memory, while `env` judges by another.

    Its own gaps travel in `state`. No bound is proved for it, unless the two memories agree.

    Args:
        policy: Anything that `make_policy` takes.
        env: The environment whose raw observations it will get.
        memory: A name such as "geometric:0.9", or an object with `gamma(t)`.
    """
    return _remembering(policy, env, memory, {})


def _under(policy: Any, memory: Any) -> Any:
    """A built-in policy, made anew for the same game under another memory."""
    if not isinstance(policy, Policy):
        return policy
    parts = ("policy", "fallback") if isinstance(policy, ShieldedPolicy) else ()
    inner = {part: _under(policy.options[part], memory) for part in parts}
    return policy.remade(Settings(**under_memory(policy.settings, memory)), **inner)


def _remembering(policy: Any, env: Any, memory: Any, options: dict[str, Any]) -> Any:
    settings = settings_of(env)
    if wrapper := changes_observations(env):
        raise ValueError(f"A memory is kept from raw observations, but {wrapper} changes them. Leave that wrapper out.")
    agrees = make_memory(memory).agrees_with(settings.memory)
    own = env if agrees else FairEnv(**under_memory(settings, memory))
    inner = policy.policy if isinstance(policy, RememberingPolicy) else policy
    if isinstance(inner, Policy) and not inner.settings.memory.agrees_with(settings_of(own).memory):
        inner = _under(inner, memory)
    inner = make_policy(inner, own, **options)
    if agrees:
        return inner
    name = f"{getattr(inner, 'name', type(inner).__name__)} with {make_memory(memory).label} memory"
    made = RememberingPolicy(name, settings, inner, memory)
    made.has_name = False
    return made


def _memory_made_for(policy: Any) -> str | None:
    """The label of the memory that a policy expects, where it is known. A rule's name is made for any."""
    while isinstance(policy, ShieldedPolicy):
        policy = policy.policy
    if isinstance(policy, Policy):
        return None if isinstance(policy, RememberingPolicy) else policy.settings.memory.label
    with contextlib.suppress(AttributeError, ValueError):
        if is_model(policy):
            return settings_of(policy.get_env()).memory.label
        if trained_files(policy) and split_memory(policy)[1] is None:
            description = read_policy(policy)[0]
            return make_memory(memory_of(description["game"], description.get("memory"))).label
    return None


def warn_of_another_memory(policy: Any, label: str, memory: Any) -> None:
    judge = make_memory(memory).label
    if (own := _memory_made_for(policy)) not in (None, judge):
        warnings.warn(
            f"{label} was made for the memory {own}, but here it sees the gaps under {judge}, and plays by those. "
            f"To let it keep its own, pass with_memory(policy, env, {own!r}), or add :memory={own} to its name.",
            stacklevel=2,
        )


def is_named_rule(policy: Any) -> bool:
    """Whether its name and its options make it again."""
    return (
        isinstance(policy, Policy)
        and not isinstance(policy, RememberingPolicy)
        and policy.has_name
        and parse_rule(policy.name) is not None
    )


def _has_coins(policy: Any) -> bool:
    return isinstance(policy, Policy) and policy.coins is not None


def takes_seed(policy: Any) -> bool:
    """Whether a run gives it its seed: a stochastic rule that is named without one, or a sampler from `as_policy`."""
    if parsed := parse_rule(policy):
        return RULES[parsed[0]].deterministic is False and "seed" not in parsed[1]
    return _has_coins(policy)


def policy_for(policy: Any, env: Any, seed: int, vec_normalize: Any = None) -> Any:
    """`make_policy`, with `seed` for a policy that takes one and `vec_normalize` for a model."""
    options = {"vec_normalize": vec_normalize} if is_model(policy) else {"seed": seed} if takes_seed(policy) else {}
    made = make_policy(policy, env, **options)
    return made.seeded(seed) if _has_coins(made) and "seed" not in options else made


def fits(policy: str | None, game: Any, arguments: dict[str, Any]) -> bool:
    """Whether a policy, or the adversary among the arguments, has a meaning in this game."""
    try:
        settings = Settings(game, **arguments)
        if policy is not None:
            make_policy(policy, settings)
    except Exception as error:  # any other fault is for whoever plays it to report
        return not isinstance(error, Misfit)
    return True


def check_statistics(vec_normalize: Any, policies: list[Any]) -> None:
    if vec_normalize is not None and not any(map(is_model, policies)):
        raise ValueError("vec_normalize is for a Stable-Baselines3 model or its zip. Name one, or leave it out.")
    if isinstance(vec_normalize, str | os.PathLike) and not Path(vec_normalize).is_file():
        raise ValueError(f"There is no file {vec_normalize}. Give the one that VecNormalize.save wrote.")


def trained_files(policy: Any) -> list[Path]:
    """The files of a policy that is named by a path."""
    policy = split_memory(policy)[0]
    if not isinstance(policy, str | os.PathLike) or policy in (*RULES, *SHIPPED) or not Path(policy).exists():
        return []
    if runs := run_files(policy):
        return runs
    folder = Path(policy) if Path(policy).is_dir() else Path(policy).parent
    return (
        [Path(policy)]
        if is_model(policy)
        else [path for name in (DESCRIPTION, TENSORS) if (path := folder / name).exists()]
    )


def checksum_of(policy: Any, vec_normalize: Any = None) -> str | None:
    """Of all that decides how a policy plays, if it is named by a path."""
    if not (files := trained_files(policy)):
        return None
    if is_model(files[0]) or run_files(files[0]):
        files += [Path(vec_normalize)] if isinstance(vec_normalize, str | os.PathLike) else []
        return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    description = read_policy(files[0])[0]
    shield = saved_shield(description)
    text = f"{description['sha256']} {shield and tuple(shield)}"
    if fallback := description["fallback"]:
        text += f" {checksum_of(fallback) or fallback}"
    return hashlib.sha256(text.encode()).hexdigest()


def make_sb3_env(
    env_id: str,
    n_envs: int,
    seed: int | None = None,
    *,
    shield: bool = False,
    budget: float | None = None,
    guarantee: str | None = None,
    fallback: Any = None,
    **kwargs: Any,
) -> Any:
    """A native Stable-Baselines3 `VecEnv`.

    Args:
        env_id: The name or id of a game or a task, or "module:Class".
        n_envs: How many environments play at once.
        seed: For the first reset. Environment i gets seed + i.
        shield: Play behind the shield.
        budget: Play behind a shield that also keeps every deficit within this many items, while some action can.
        guarantee: Play behind the shield with this bound: "potential" or "barrier".
        fallback: A policy that decides wherever no action keeps the budget, such as "minimax-anytime".
        **kwargs: The environment's arguments.
    """
    import_extra("stable_baselines3", "train")
    from fairgym_agents.sb3 import SB3TaskEnv, SB3VecEnv

    vector: FairVectorEnv
    if task := find_task(env_id):
        vector = TaskVectorEnv(task.name, num_envs=n_envs, **kwargs)
    else:
        kwargs = defaults_of(env_id) | kwargs
        vector = FairVectorEnv(game_of(env_id), n_envs, **kwargs)
    seed = None if seed is None else whole_number("seed", seed, 0)
    fallback = None if fallback is None else policy_for(fallback, game_behind(vector), seed or 0)
    envs = (SB3TaskEnv if task else SB3VecEnv)(vector, shield_config(shield, budget, guarantee), fallback)
    envs.envs.spec = spec_of(env_id, kwargs)
    if seed is not None:
        envs.seed(seed)
    return envs


def strategic_env(game: str = "Proportional", policy: Any = "potential", **arguments: Any) -> Any:
    """A PettingZoo parallel environment in which the agents are the players, and may lie.

    Each sees her true value, her true deficit, her reported deficit, and the share of the rounds that has passed. She
    reports a number from 0 to 1, and is paid the true value of what she gets. In a game of public decisions, she has a
    value and a report for each outcome.

    Args:
        game: A game's name or id, or "module:Class".
        policy: Anything that `make_policy` takes. It allocates on the reports.
        **arguments: The environment's. By default the adversary is the game's own generator, or else "uniform".
    """
    import_extra("pettingzoo", "pettingzoo")
    from fairgym_agents.strategic import StrategicEnv

    for name in ("reports", "reward"):
        if arguments.get(name) is not None:
            raise ValueError(f"Here the players report, and each is paid her own utility. Leave {name} out.")
    if arguments.get("adversary") is None and arguments.get("data") is None:
        arguments["adversary"] = preset_of(game_of(game)).get("adversary", "uniform")
    env = FairEnv(game_of(game), **arguments)
    return StrategicEnv(env.settings, policy_for(policy, env, 0), reseeded=not parse_rule(policy) or takes_seed(policy))


def check_policy_name(name: Any) -> None:
    name, memory = split_memory(name)
    if memory is not None:
        make_memory(memory)
    if hasattr(name, "predict") or parse_rule(name) or (_is_maker(name) and not isinstance(name, type)):
        return
    if not isinstance(name, str | os.PathLike):
        raise ValueError(f"{name_of(name)} is no policy, since it has no predict(). {AS_POLICY}")
    if names_attribute(name) or (name and Path(name).exists()):
        return
    if isinstance(name, os.PathLike) or os.sep in str(name):
        raise ValueError(f"There is no trained policy at {name}. Give the folder that `fairgym train --out` wrote.")
    if names_attribute(own := ":".join(str(name).split(":")[:2])):
        raise ValueError(f"{own} takes no options in its name. Name a function that makes it from env with them.")
    known_name("policy", name, [*RULES, *SHIPPED])


def _check_options(name: str, options: dict[str, Any], accepted: list[str]) -> None:
    for option in options:
        if not accepted:
            raise ValueError(f"The policy {name} takes no options. Leave {option} out.")
        known_name(f"option of {name}:", option, accepted)


def _users_policy(name: str, policy: Any, env: Any, options: dict[str, Any]) -> Any:
    if isinstance(policy, type) or _is_maker(policy):
        wants_env = "env" in inspect.signature(policy).parameters or not accepts(policy, **options)
        if wants_env and not accepts(policy, env, **options):
            raise ValueError(f"{name} cannot be made from the environment alone. Give its other arguments defaults.")
        try:
            policy = policy(env, **options) if wants_env else policy(**options)
        except (TypeError, AttributeError) as error:  # as from a function of observations
            if isinstance(policy, type):
                raise
            raise ValueError(f"{name} makes no policy from the environment ({error}). {AS_POLICY}") from error
    if not hasattr(policy, "predict"):
        raise ValueError(
            f"{name} is no policy. Name an object with predict(), or something that makes one from env. {AS_POLICY}"
        )
    return policy
