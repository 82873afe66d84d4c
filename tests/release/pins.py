"""What a release is pinned by. `python tests/release/pins.py FOLDER` records it from the fairgym that Python finds.

It uses the public surface only, so that the same lines run on every release.
"""

import importlib
import inspect
import itertools
import json
import pickle
import sys
import zipfile
from pathlib import Path

import click
import gymnasium as gym
import numpy as np

import fairgym
from fairgym_agents import Allocator, make_policy, make_sb3_env
from fairgym_experiments import exploit, solve
from fairgym_experiments.cli import fairgym as command_line
from support import own

GAMES = ["Proportional", "PublicDecision", "EnvyFree", "ClassicEnvyFree", "BoundedProportional", "BoundedEnvyFree"]
MEMORIES = ["full", "geometric:0.75", "polynomial:0.5", "logarithmic", "window:3"]
ADVERSARIES = ["lower-bound", "pressure", "mixed", "uniform", "identical", "skewed", "sparse"]
RULES = ["potential", "deficit-greedy", "minmax", "maxmin-utility", "nash", "utilitarian", "round-robin", "random"]
PUBLIC = ["fairgym", "fairgym.audit", "fairgym.solver", "fairgym_agents", "fairgym_experiments"]


def make(game, **arguments):
    return gym.make(f"fairgym/{game}-v0", **{"n_agents": 3} | arguments)


def flat(thing):
    """All the numbers in a result, in order."""
    if isinstance(thing, dict):
        thing = [thing[key] for key in sorted(thing)]
    if isinstance(thing, list | tuple) or getattr(thing, "dtype", None) == np.dtype(object):
        return np.concatenate([np.zeros(0), *map(flat, thing)])
    return np.array(list(thing.encode()) if isinstance(thing, str) else thing, dtype=float).ravel()


def played(env, policy, rounds):
    observation, state, actions = env.reset(seed=5)[0], None, []
    for _ in range(rounds):
        action, state = policy.predict(observation, state)
        observation, *_, info = env.step(action)
        actions.append([action, info["max_deficit"]])
    return actions, observation, state


def trajectories(game):
    """By name, the numbers of short episodes."""
    found = {}
    for memory, adversary in itertools.product(MEMORIES, ADVERSARIES):
        env = make(game, memory=memory, adversary=adversary, horizon=7)
        episode = [env.reset(seed=3), *map(env.step, [0, 0, 2, 0, 1, 0, 0])]
        found[f"{memory} {adversary}"] = [episode, env.reset(), env.step(1)]
    for reward, n_envs in (("potential", 3), ("survival", 64), ("welfare", 1024)):
        envs = gym.make_vec(f"fairgym/{game}-v0", n_envs, n_agents=3, slack=0.75, horizon=6, reward=reward)
        envs.reset(seed=9)
        steps = [envs.step(np.arange(n_envs) * t % 3) for t in range(9)]
        found[f"batch of {n_envs}"] = [[part.sum(axis=0, dtype=float) for part in step[:4]] for step in steps]
    for rule, adversary in itertools.product([*RULES, "ppo"], ("skewed", "pressure")):
        env = make(game, adversary=adversary)
        found[f"{rule} against {adversary}"] = played(env, make_policy(rule, env), 20)[0]
    env = fairgym.Shield(make(game, adversary="uniform"), budget=0.75)
    env.reset(seed=1)
    found["shield"] = [(env.action_masks(), env.step(0)[4]) for _ in range(12)]
    return {f"{game} {name}": flat(numbers) for name, numbers in found.items()}


def _parameters(thing):
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[one.name, one.kind.name, None if one.default is one.empty else repr(one.default)] for one in parameters]


def surface():
    """The public names with their parameters, the flags with their defaults, and the ids."""
    names = {}
    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            thing = getattr(module, name)
            names[f"{module.__name__}.{name}"] = _parameters(thing)
            for member in dir(thing) if isinstance(thing, type) else ():
                if not member.startswith("_"):
                    names[f"{module.__name__}.{name}.{member}"] = _parameters(getattr(thing, member))
    flags, context = {}, click.Context(command_line)
    for name in command_line.list_commands(context):
        for option in command_line.get_command(context, name).params:
            default = option.default if isinstance(option.default, str | int | float) else None
            flags |= {
                f"{name} {flag}": [getattr(option, "is_flag", False), default]
                for flag in option.opts + option.secondary_opts
            }
    return {"names": names, "flags": flags, "ids": sorted(name for name in gym.registry if name.startswith("fairgym/"))}


def begun(env, actions=(0, 1, 0)):
    env.reset(seed=2)
    for action in actions:
        env.step(action)
    return env


def deciding(allocator):
    for values in np.random.default_rng(0).random((5, len(allocator.agents))):
        allocator.decide(values)
    return allocator


def with_policy(name, game, arguments=None, **options):
    env = make(game, adversary="skewed", **arguments or {})
    policy = make_policy(name, env, **options)
    return env, policy, *played(env, policy, 5)[1:]


def things_to_pickle():
    """By name, what a user may have pickled, in mid-play."""
    values, batch = np.random.default_rng(1).integers(0, 5, (12, 4, 3)) / 4, [np.array([0, 1])] * 3
    stream = fairgym.Stream(values, ["Ann", "Bo", "Cy"], outcomes="abcd", on_offer=values.sum(axis=2) > 0.5)
    side = gym.make("fairgym/Adversary-v0", policy="nash", n_agents=3)
    sb3 = make_sb3_env("Proportional", 2, seed=4, budget=0.5, n_agents=3, horizon=5)
    sb3.reset(), sb3.step(batch[0])
    vector = {"n_agents": 3, "horizon": 5, "autoreset_mode": "SameStep", "render_mode": "ansi"}
    things = {
        f"env {game}": begun(make(game, memory=memory, horizon=6))
        for game, memory in zip(GAMES, itertools.cycle(MEMORIES))
    }
    things |= {
        "env not started": make("Proportional", adversary="pressure", slack=2, p=3, reward="potential"),
        "env value set": begun(make("ClassicEnvyFree", value_set=[0, 2, 5], adversary="sparse")),
        "env outcomes": begun(make("PublicDecision", n_outcomes=5, adversary="uniform", horizon=np.inf)),
        "env data": begun(make("PublicDecision", data=stream, render_mode="ansi")),
        "env data as items": begun(make("EnvyFree", data=stream, horizon=20)),
        "env trap": begun(make("Proportional", n_agents=2, adversary="greedy-trap:0.2")),
        "env bisection": begun(make("EnvyFree", adversary="bisection", horizon=5)),
        "env optimal": begun(make("BoundedProportional", n_agents=2, adversary="optimal", slack=0.25)),
        "env lengths": begun(make("Proportional", memory=fairgym.TargetLengths([1, 1.5, 2]))),
        "env own parts": begun(
            make("EnvyFree", adversary=own.Spiteful(), memory=own.Fading(), reward=own.total_deficit)
        ),
        "env own game": begun(gym.make(fairgym.register_game(own.Modest), n_agents=3, claim=0.5)),
        "env shield": begun(fairgym.Shield(make("Proportional", adversary="uniform"), budget=0.5)),
        "env adversary": begun(side, [np.ones(3, np.float32)] * 3),
        "vector": begun(gym.make_vec("fairgym/EnvyFree-v0", 2, **vector), batch),
        "vector large": begun(gym.make_vec("fairgym/Proportional-v0", 48, n_agents=2), [np.arange(48) % 2] * 3),
        "vector shield": begun(fairgym.Shield(gym.make_vec("fairgym/Proportional-v0", 2), budget=0.5), batch),
        "sb3": sb3,
        "two_player": begun(fairgym.two_player(n_agents=2, render_mode="ansi"), [np.ones(2), 0, np.ones(2)]),
        "allocator": deciding(Allocator(["Ann", "Bo", "Cy"])),
        "allocator nash": deciding(Allocator(3, "EnvyFree", "nash", budget=1, memory="geometric:0.9")),
        "allocator random": deciding(Allocator(3, "PublicDecision", "random", seed=7)),
        "allocator minimax": deciding(Allocator(2, "BoundedProportional", "minimax")),
        "policy potential": with_policy("potential", "EnvyFree", {"memory": "window:3"}, p=9, ties="first"),
        "policy benade": with_policy("benade", "Proportional", horizon=7),
        "policy optimal": with_policy("optimal", "BoundedProportional", {"n_agents": 2, "slack": 0.25}),
        "policy ppo": with_policy("ppo", "ClassicEnvyFree", {"value_set": [0, 1, 3]}),
        "result stream": stream,
        "result attack": exploit("round-robin", n_agents=2, slack=1, grid=2),
        "result bracket": solve(2, 0.5),
        "result imbalance": fairgym.check_local_balance(make("Proportional"), sigma2=0.01),
    }
    voting = [f"perpetual-{name}" for name in ("pav", "consensus", "phragmen")]
    return things | {f"policy {name} voting": with_policy(name, "PublicDecision") for name in RULES + voting}


def going_on(name, thing):
    """The numbers that one of those gives when it is used further."""
    kind = name.split()[0]
    if kind == "result":
        fields = "values", "on_offer", "agents", "rounds", "stream", "exact", "rounds_min", "needed_sigma2"
        return flat([getattr(thing, field) for field in fields if hasattr(thing, field)])
    if kind == "allocator":
        rounds = np.random.default_rng(3).random((9, len(thing.agents)))
        return flat([list(map(thing.decide, rounds)), thing.shares, thing.deficits, thing.bound, thing.actions])
    if kind == "policy":
        (env, policy, observation, state), actions = thing, []
        for _ in range(25):
            action, state = policy.predict(observation, state)
            observation = env.step(action)[0]
            actions.append(action)
        return flat(actions)
    if kind == "two_player":
        return flat([(thing.step(action), thing.last(), thing.render())[1:] for action in (0, np.ones(2), 1)])
    if name == "env not started":
        thing.reset(seed=0)
    actions = np.full(3, 0.5, np.float32) if name == "env adversary" else 0
    if kind in ("vector", "sb3"):
        actions = np.zeros(thing.num_envs, dtype=int)
    steps = [thing.step(actions) for _ in range(4)]
    return flat([steps, thing.render() if thing.render_mode else [], thing.reset(), thing.step(actions)])


def specs():
    plain = make("ClassicEnvyFree", value_set=[0, 2], memory="geometric:0.5")
    side = gym.make("fairgym/Adversary-v0", n_agents=3)
    return {"env": plain.spec, "env shield": fairgym.Shield(plain, budget=0.5).spec, "env adversary": side.spec}


def made_from(name, spec):
    env = gym.make(spec)
    env.reset(seed=0)
    return going_on(name, env)


def record(folder, later_numbers=None, later_things=None):
    folder.mkdir()
    (folder / "surface.json").write_text(json.dumps(surface(), indent=0) + "\n")
    (folder / "specs.json").write_text(json.dumps({name: spec.to_json() for name, spec in specs().items()}) + "\n")
    numbers = {name: values for game in GAMES for name, values in trajectories(game).items()}
    numbers |= later_numbers or {}
    numbers |= {f"spec {name}": made_from(name, spec) for name, spec in specs().items()}
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, thing in (things_to_pickle() | (later_things or {})).items():
            archive.writestr(name, pickle.dumps(thing))
            numbers[name] = going_on(name, thing)
    np.savez_compressed(folder / "numbers.npz", **numbers)


if __name__ == "__main__":
    record(Path(sys.argv[1]))
