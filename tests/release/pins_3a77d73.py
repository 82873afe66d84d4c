"""What commit 3a77d73 offered beyond the earlier pins. Run as a script, it records all three sets.

Two of its faults are left out: a public `CustomGame` against a trap, and `dual` once every price has passed 1.
"""

import itertools
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np

import fairgym
import pins
import pins_eca5a51
from fairgym_agents import Allocator, as_policy, make_policy, make_sb3_env, shielded
from pins import begun, flat, make, played, with_policy
from pins_eca5a51 import BATCH, episodes
from support import own

GAMES = [*pins_eca5a51.GAMES, "Deferred", "FoodBank", "Cluster"]
WITH_DONATIONS = ["Proportional", "EnvyFree", "Chores"]
USUAL = ["potential", "minmax", "round-robin", "utilitarian"]
WITH_GAPS = ["walk", "dual", "pace", "lookahead"]
NEW_RULES = {
    "Proportional": [*WITH_GAPS, "like", "balanced-like", "minimax-anytime"],
    "BoundedProportional": ["walk", "minimax-anytime"],
    "PublicDecision": [*WITH_GAPS, "approval", "perpetual-quota"],
    "EnvyFree": ["pace", "like", "balanced-like"],
    "Chores": ["walk", "dual"],
    "Deferred": [*USUAL, "vertex", "walk", "dual", "nash", "deficit-greedy"],
    "FoodBank": [*USUAL, *WITH_GAPS, "ppo-planner"],
    "Cluster": [*USUAL, *WITH_GAPS, "ppo-planner"],
}
GIFTS = [[4, None, 2], [1, 3, None], [None, 5, 5], [2, 2, 2], [None, None, 1], [3, 1, 4]]


def _settings(game):
    """By name, the arguments of the environments that are new in this game."""
    if game == "Deferred":
        cases = {adversary: {"adversary": adversary} for adversary in ("lower-bound", "hunter", "varied", "seasonal")}
        cases |= {"one waits": {"waiting": 1, "memory": "window:3"}, "entitled": {"entitlements": [3, 2, 1]}}
        return cases | {"data": {"data": np.random.default_rng(4).random((9, 3))}}
    if game in ("FoodBank", "Cluster"):
        return {"default": {}, "pressure": {"adversary": "pressure", "forecast": 2}}
    cases = {"seasonal": {"adversary": "seasonal"}}
    if game in WITH_DONATIONS:
        cases["donations"] = {"adversary": "donations", "absences": True}
        cases["bursts"] = {"adversary": "bursts", "absences": True, "memory": "geometric:0.75"}
    cases["forecast"] = {"adversary": "seasonal", "forecast": 3, "forecast_error": 0.25}
    cases["noise"] = {"adversary": "pressure", "forecast": 2, "memory": "window:3"}
    gifts = np.array(GIFTS, dtype=float).clip(0, 4) / 4
    return cases | {"data": {"data": gifts, "absences": True, "forecast": 2, "forecast_error": 0.5}}


def trajectories(game):
    found = {}
    for name, arguments in _settings(game).items():
        found[name] = episodes(make(game, **arguments), 5 if "data" in arguments else 22)
    objectives = {"reward": ["welfare", "utilities", "potential"], "cost": "violation", "cost_limit": 0.25}
    found["objectives"] = episodes(make(game, **objectives), 8)
    envs = gym.make_vec(f"fairgym/{game}-v0", 3, n_agents=3, horizon=4, **objectives)
    found["batch"] = [envs.reset(seed=9), *(envs.step(np.arange(3) * t % 3) for t in range(6))]
    for rule in NEW_RULES.get(game, ()):
        scenario = game in ("FoodBank", "Cluster")
        arguments = {} if scenario else {"adversary": "skewed", **({"forecast": 4} if rule == "lookahead" else {})}
        env = make(game, **arguments)
        found[rule] = played(env, make_policy(rule, env), 20)[0]
    if game in WITH_DONATIONS:
        env = fairgym.Shield(make(game, adversary="donations", absences=True), budget=0.5)
        env.reset(seed=1)
        found["shield"] = [(env.action_masks(), env.step(0)[4]) for _ in range(12)]
    return {f"{game} third {name}": flat(numbers) for name, numbers in found.items()}


def _allocator(*names, **arguments):
    allocator = Allocator(*names, **arguments)
    for values in GIFTS:
        allocator.decide(values if arguments.get("absences") else [value or 0 for value in values])
    return allocator


def _joined():
    allocator = _allocator(["Ann", "Bo", "Cy"], policy="pace", absences=True)
    allocator.add_agent("Di")
    return allocator


def _carried(make_it, **arguments):
    env = make("Proportional", adversary="skewed", **arguments)
    policy = make_it(env)
    return env, policy, *played(env, policy, 5)[1:]


def things_to_pickle():
    sb3 = make_sb3_env("FoodBank", 2, seed=4, n_agents=3, horizon=5, forecast=3)
    sb3.reset(), sb3.step(BATCH[0])
    vector = gym.make_vec("fairgym/Deferred-v0", 2, n_agents=3, horizon=5, reward=["welfare", "utilities"])
    things = {
        "env deferred": begun(make("Deferred", adversary="hunter"), [0, 4, 7, 2]),
        "env food bank": begun(make("FoodBank", horizon=6)),
        "env cluster": begun(fairgym.Shield(make("Cluster", forecast=5), budget=1)),
        "env absent data": begun(make("PublicDecision", data=GIFTS * 2, absences=True, forecast=2)),
        "env objectives": begun(make("EnvyFree", reward=["deficit", own.total_deficit], cost="deficit")),
        "vector deferred": begun(vector, BATCH),
        "sb3 food bank": sb3,
        "allocator absences": _allocator(3, policy="round-robin", absences=True),
        "allocator joined": _joined(),
        "allocator forecast": _allocator(3, policy="ppo-planner", forecast=4),
        "allocator deferred": _allocator(["Ann", "Bo", "Cy"], "Deferred", "vertex"),
        "policy vertex": with_policy("vertex", "Deferred"),
        "policy lookahead": with_policy("lookahead", "Proportional", {"forecast": 3}, budget=0.75),
        "policy ppo-planner": with_policy("ppo-planner", "Proportional", {"forecast": 8}),
        "policy shielded dual": _carried(lambda env: shielded("dual", env, 0.5)),
        "policy function": _carried(lambda env: as_policy(own.first_scores, fairgym.ScaledObservation(env), True)),
    }
    rules = ["walk", "pace", "like", "balanced-like", "minimax-anytime"]
    things |= {f"policy {rule}": with_policy(rule, "Proportional") for rule in rules}
    return things | {f"policy {rule}": with_policy(rule, "PublicDecision") for rule in ("approval", "perpetual-quota")}


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*where it is not on offer")
    sets = itertools.chain(map(pins_eca5a51.trajectories, pins_eca5a51.GAMES), map(trajectories, GAMES))
    later = {name: numbers for found in sets for name, numbers in found.items()}
    pins.record(Path(sys.argv[1]), later, pins_eca5a51.things_to_pickle() | things_to_pickle())
