"""What commit eca5a51 offered beyond `pins`. Run as a script, it records both, as `pins` records its own."""

import itertools
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np

import fairgym
import pins
from fairgym_agents import Allocator, make_policy, make_sb3_env, shielded
from pins import begun, deciding, flat, make, played, with_policy
from support import own

GAMES = [*pins.GAMES, "Chores"]
UNBOUNDED = ["Proportional", "PublicDecision", "EnvyFree", "Chores"]
WITH_BARRIER = ["Proportional", "PublicDecision", "BoundedProportional"]
BATCH = [np.array([0, 1])] * 3


def episodes(env, rounds=60):
    """Long enough for the hunter to try every tactic, and then over several restarts."""
    steps = [env.reset(seed=3), *(env.step(t * t % 3) for t in range(rounds))]
    return [steps[::7], [(env.reset(), env.step(1)) for _ in range(8)]]


def trajectories(game):
    found = {}
    adversaries = ["hunter", "varied", *["inflation"] * (game in UNBOUNDED), *pins.ADVERSARIES * (game == "Chores")]
    for memory, adversary in itertools.product(["full", "geometric:0.75", "window:3"], adversaries):
        found[f"{memory} {adversary}"] = episodes(make(game, memory=memory, adversary=adversary))
    for reward in ("deficit", "potential", "welfare", "welfare-share", "welfare-regret"):
        found[reward] = episodes(make(game, adversary="uniform", reward=reward), 8)
    values = np.random.default_rng(2).integers(0, 5, (2, 12, 3)) / 4
    found["streams"] = episodes(make(game, data=list(map(fairgym.Stream, values)), horizon=5, start="random"), 5)
    found["scaled"] = episodes(fairgym.ScaledObservation(make(game, adversary="skewed")), 8)
    rules = ["priced", *["barrier"] * (game in WITH_BARRIER), *["ppo-welfare"] * (game in pins.GAMES[:2])]
    rules += ["headroom", "minimax"] * (game == "BoundedProportional")
    rules += [rule for rule in pins.RULES if rule != "nash"] * (game == "Chores")
    for rule, adversary in itertools.product(rules, ("skewed", "pressure")):
        env = make(game, adversary=adversary)
        found[f"{rule} against {adversary}"] = played(env, make_policy(rule, env), 30)[0]
    if game in WITH_BARRIER:
        found["barrier's shield"] = episodes(fairgym.Shield(make(game, adversary="pressure"), 1, "barrier"), 20)
    for memory in ("full", "window:3") if game != "ClassicEnvyFree" else ():
        env = make(game, entitlements=[3, 2, 1], memory=memory, adversary="pressure")
        found[f"entitled {memory}"] = [episodes(env, 8), played(env, make_policy("potential", env), 20)[0]]
    return {f"{game} later {name}": flat(numbers) for name, numbers in found.items()}


def _carrying():
    env = make("Proportional", adversary="skewed")
    policy = shielded("nash", env, 0.5, "barrier")
    return env, policy, *played(env, policy, 5)[1:]


def things_to_pickle():
    streams = list(map(fairgym.Stream, np.random.default_rng(2).random((3, 30, 3))))
    sb3 = make_sb3_env("Chores", 2, seed=4, n_agents=3, horizon=5, adversary="varied")
    sb3.reset(), sb3.step(BATCH[0])
    vector = gym.make_vec("fairgym/Proportional-v0", 24, n_agents=3, adversary="varied", reward="potential")
    return {
        "env hunter": begun(make("Chores", adversary="hunter"), [0, 1, 1, 2, 0] * 11),
        "env inflation": begun(make("EnvyFree", adversary="inflation", reward="welfare-regret")),
        "env entitled": begun(make("Proportional", entitlements={"a": 3, "b": 2, "c": 1}, memory="window:2")),
        "env streams": begun(make("Proportional", data=streams, horizon=9, start="random", reward="potential")),
        "env scaled": begun(fairgym.ScaledObservation(fairgym.Shield(make("Proportional"), 1, "barrier"))),
        "env batched": begun(make("Proportional", reward=fairgym.batched(own.total_deficits))),
        "vector varied": begun(vector, [np.arange(24) * t % 3 for t in range(14)]),
        "sb3 varied": sb3,
        "allocator barrier": deciding(Allocator(3, policy="ppo-welfare", guarantee="barrier")),
        "allocator chores": deciding(Allocator(3, "Chores", "round-robin", entitlements=[3, 2, 1])),
        "policy barrier": with_policy("barrier", "PublicDecision", ties="first"),
        "policy priced": with_policy("priced", "EnvyFree", price=3),
        "policy headroom": with_policy("headroom", "BoundedProportional"),
        "policy ppo-welfare": with_policy("ppo-welfare", "Proportional"),
        "policy shielded": _carrying(),
    }


if __name__ == "__main__":
    later = {name: numbers for game in GAMES for name, numbers in trajectories(game).items()}
    pins.record(Path(sys.argv[1]), later, things_to_pickle())
