"""What a user may have stored. `python tests/release/samples.py FOLDER` records it from the fairgym that Python finds.

Each release's folder in tests/stored/ has such samples, and the numbers that they gave when they were used further.
"""

import dataclasses
import itertools
import json
import pickle
import sys
import warnings
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np

import fairgym
from fairgym_agents import (
    Allocator,
    FeatureObservation,
    LiveAdversary,
    as_policy,
    make_policy,
    make_sb3_env,
    shielded,
    with_memory,
)
from fairgym_experiments import audit_log, compare, exploit, solve, train
from fairgym_experiments.cli import main
from support import own
from trajectories import GAMES, GIFTS, MEMORIES, POLICIES, flat, make, played, trajectories

BATCH = [np.array([0, 1])] * 3
SWEEP = {"policies": ["potential", "walk"], "adversaries": ["sparse", "oblivious"], "horizon": 4, "effort": 0.01}
LOG = fairgym.Stream([[3, 1], [2, 2], [0, 5]], ["Ann", "Bo"], decisions=[0, 0, 1])


def begun(env, actions=(0, 1, 0)):
    env.reset(seed=2)
    for action in actions:
        env.step(action)
    return env


def begun_sb3(game, **arguments):
    envs = make_sb3_env(game, 2, seed=4, n_agents=3, horizon=5, **arguments)
    envs.reset()
    envs.step(BATCH[0])
    return envs


def vector(game, **arguments):
    return gym.make_vec(f"fairgym/{game}-v0", 2, n_agents=3, horizon=5, **arguments)


def deciding(agents, *args, **arguments):
    allocator = Allocator(agents, *args, **arguments)
    for t, values in enumerate(GIFTS):
        allocator.decide(values if arguments.get("absences") else [value or 0 for value in values], id=t)
    return allocator


def in_play(make_it, game="Proportional", **arguments):
    """The environment, the policy that `make_it` gives for it, and the observation and state after some steps."""
    env = make(game, **arguments if "data" in arguments else {"adversary": "skewed"} | arguments)
    policy = make_it(env)
    return env, policy, *played(env, policy, 2)[1:]


def named(name, game="Proportional", options=None, **arguments):
    return in_play(lambda env: make_policy(name, env, **options or {}), game, **arguments)


def environments():
    values = np.random.default_rng(1).integers(0, 5, (12, 4, 3)) / 4
    stream = fairgym.Stream(values, ["Ann", "Bo", "Cy"], outcomes="abcd", on_offer=values.sum(axis=2) > 0.5)
    live = LiveAdversary(share=0.5)
    memories = itertools.cycle(MEMORIES)
    return {f"env {game}": begun(make(game, memory=next(memories), horizon=6)) for game in GAMES} | {
        "env not started": make("Proportional", adversary="pressure", slack=2, p=3, reward="potential"),
        "env data": begun(make("PublicDecision", data=stream, render_mode="ansi")),
        "env absent data": begun(make("Proportional", data=GIFTS * 2, absences=True, forecast=2)),
        "env trap": begun(make("Proportional", n_agents=2, adversary="greedy-trap:0.2")),
        "env bisection": begun(make("EnvyFree", adversary="bisection", horizon=5)),
        "env lengths": begun(make("Proportional", memory=fairgym.TargetLengths([1, 1.5, 2]))),
        "env own parts": begun(
            make("EnvyFree", adversary=own.Spiteful(), memory=own.Fading(), reward=own.total_deficit)
        ),
        "env batched": begun(make("Proportional", reward=fairgym.batched(own.total_deficits))),
        "env own game": begun(gym.make(fairgym.register_game(own.Modest), n_agents=3, claim=0.5)),
        "env weighted": begun(make("Proportional", reward={"ggf": 1, "deficit-norm": 0.5}, utilities=True)),
        "env live": begun(make("Proportional", adversary=live)),
        "env scaled": begun(fairgym.ScaledObservation(fairgym.Shield(make("Proportional"), 1, "barrier"))),
        "env featured": begun(FeatureObservation(make("Matching"))),
        "env adversary": begun(gym.make("fairgym/Adversary-v0", policy="nash", n_agents=3), [np.ones(3, "f4")] * 3),
        "vector": begun(vector("EnvyFree", autoreset_mode="SameStep", render_mode="ansi"), BATCH),
        "vector scaled": begun(fairgym.ScaledObservation(fairgym.Shield(vector("Proportional"), budget=0.5)), BATCH),
        "vector featured": begun(FeatureObservation(vector("GroupProportional")), BATCH),
        "sb3": begun_sb3("Matching", budget=0.5),
        "two_player": begun(fairgym.two_player(n_agents=2, render_mode="ansi"), [np.ones(2), 0, np.ones(2)]),
    }


def policies():
    import torch

    from fairgym_agents import SymmetricNetwork

    torch.manual_seed(0)
    homes = {
        "BoundedProportional": ["headroom", "minimax"],
        "Deferred": ["vertex"],
        "PublicDecision": [name for name in POLICIES if name.startswith(("perpetual", "approval", "random-"))],
    }
    games = {name: game for game, names in homes.items() for name in names}
    things = {}
    for name in POLICIES:
        plans = name in ("lookahead", "ppo-planner")
        things[f"policy {name}"] = named(name, games.get(name, "Proportional"), forecast=4 if plans else None)
    log = fairgym.Stream(np.random.default_rng(0).random((30, 3)), decisions=np.arange(30) ** 2 % 3)
    return things | {
        "policy optimal": named("optimal", "BoundedProportional", n_agents=2, slack=0.25),
        "policy logged": named("logged", data=log),
        "policy with options": named("potential", "EnvyFree", {"p": 9, "ties": "relative"}, memory="window:3"),
        "policy dual matching": named("dual", "Matching"),
        "policy shielded": in_play(lambda env: shielded("dual", env, 0.5, "barrier")),
        "policy remembering": in_play(lambda env: with_memory("nash", env, "geometric:0.9")),
        "policy function": in_play(lambda env: as_policy(own.first_scores, fairgym.ScaledObservation(env), True)),
        "policy with utilities": in_play(
            lambda env: make_policy(as_policy(own.first_scores, make("Proportional", utilities=True)), env)
        ),
        "policy symmetric": in_play(lambda env: as_policy(SymmetricNetwork(env, hidden=4), env)),
        "network": SymmetricNetwork(make("Proportional"), hidden=4),
    }


def allocators():
    joined = deciding(["Ann", "Bo", "Cy"], policy="pace", absences=True)
    joined.add_agent("Di")
    return {
        "allocator": deciding(["Ann", "Bo", "Cy"]),
        "allocator nash": deciding(3, "EnvyFree", "nash", budget=1, memory="geometric:0.9"),
        "allocator random": deciding(3, "PublicDecision", "random", seed=7),
        "allocator robust": deciding(3, policy="ppo-robust", guarantee="barrier"),
        "allocator deferred": deciding(["Ann", "Bo", "Cy"], "Deferred", "vertex"),
        "allocator matching": deciding(3, "Matching", "dual"),
        "allocator joined": joined,
    }


def results():
    store = deciding(3, "Deferred")
    return {
        "result stream": LOG,
        "result attack": exploit("round-robin", n_agents=2, slack=1, grid=2),
        "result bracket": solve(2, 0.5),
        "result imbalance": fairgym.check_local_balance(make("Proportional"), sigma2=0.01),
        "record settlement": store.decide([1, 2, 3]),
        "record explanation": deciding(3).explain([1, 2, 3]),
        "record layout": make("Matching").unwrapped.layout,
        "audit": audit_log(LOG),
    }


def going_on(name, thing):
    """The numbers that a sample gives when it is used further."""
    kind = name.split()[0]
    if kind == "result":
        fields = "values", "on_offer", "agents", "rounds", "stream", "exact", "rounds_min", "needed_sigma2"
        return flat([getattr(thing, field) for field in fields if hasattr(thing, field)])
    if name == "record layout":
        return flat(thing.split(np.arange(thing.size)))
    if kind == "record":
        return flat(dataclasses.asdict(thing) if dataclasses.is_dataclass(thing) else thing)
    if kind == "audit":
        return flat([[row["final_deficit"], row["worst_gap"]] for row in thing.requirements])
    if kind == "network":
        import torch

        return flat(
            [part.detach().numpy() for part in thing(torch.tensor(begun(make("Proportional")).step(2)[0][None]))]
        )
    if kind == "allocator":
        rounds = np.random.default_rng(3).random((9, len(thing.agents)))
        return flat([list(map(thing.decide, rounds)), thing.shares, thing.deficits, thing.bound, thing.actions])
    if kind == "policy":
        env, policy, observation, state = thing
        actions = []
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
    return {
        "env": plain.spec,
        "env shield": fairgym.Shield(plain, budget=0.5).spec,
        "env scaled": fairgym.ScaledObservation(make("Matching", capacities=[2, 1, 1])).spec,
        "env featured": FeatureObservation(make("GroupProportional")).spec,
        "env adversary": gym.make("fairgym/Adversary-v0", n_agents=3).spec,
    }


def made_from(name, spec):
    env = gym.make(spec)
    env.reset(seed=0)
    return going_on(name, env)


def of_policy_at(path):
    env = make("Proportional", adversary="skewed")
    return flat(played(env, make_policy(path, env), 30)[0])


def record_files(folder):
    """One of each format that has a version, and a model of Stable-Baselines3. Returns the numbers of the policies."""
    from stable_baselines3 import PPO

    from fairgym_agents import SymmetricPolicy

    envs = make_sb3_env("Proportional", 4, seed=0, n_agents=3)
    model = PPO(SymmetricPolicy, envs, n_steps=16, learning_rate=0.01, policy_kwargs={"hidden": 4}, seed=0)
    model.learn(64).save(folder / "symmetric.zip")
    train("ppo", folder / "run", adversary="live", n_agents=3, horizon=4, steps=512)
    compare(**SWEEP, out=folder / "cells")
    rows = folder / "rows.csv"
    state, history = folder / "allocator.json", folder / "history.jsonl"
    rows.write_text("id,Ann,Bo,Cy\na,3,1,2\nb,2,2,0\nc,0,5,1\nd,1,1,4\n")
    allocating = f"allocate --env Matching --data {rows} --columns id=id --state {state} --history {history}"
    comparing = f"compare --policies potential,walk --adversaries sparse,skewed --horizon 4 --csv {rows}"
    for command in (allocating, comparing):
        try:
            main(command.split())
        except SystemExit as stop:
            assert not stop.code
    return {name: of_policy_at(folder / name) for name in ("symmetric.zip", "run")}


def record(folder):
    folder.mkdir()
    (folder / "specs.json").write_text(json.dumps({name: spec.to_json() for name, spec in specs().items()}) + "\n")
    numbers = {f"spec {name}": made_from(name, spec) for name, spec in specs().items()}
    with zipfile.ZipFile(folder / "pickles.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, thing in (environments() | policies() | allocators() | results()).items():
            archive.writestr(name, pickle.dumps(thing))
            numbers[name] = going_on(name, pickle.loads(archive.read(name)))
    np.savez_compressed(folder / "numbers.npz", **numbers | record_files(folder))
    for game in GAMES:
        found = trajectories(game)
        np.savez_compressed(
            folder / f"{game}.npz",
            names=list(found),
            ends=np.cumsum([len(numbers) for numbers in found.values()]),
            numbers=np.concatenate(list(found.values())),
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
