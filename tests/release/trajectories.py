"""Short episodes of every id, with its adversaries, memories, rewards, shields and policies.

It uses public names only, so that the same lines run on every release.
"""

import contextlib
import itertools

import gymnasium as gym
import numpy as np

import fairgym
from fairgym_agents import FeatureObservation, make_policy

GAMES = """Proportional PublicDecision EnvyFree ClassicEnvyFree BoundedProportional BoundedEnvyFree Chores Deferred
FoodBank Cluster ProportionalVoting Matching GroupProportional""".split()  # noqa: SIM905
MEMORIES = ["full", "geometric:0.75", "polynomial:0.5", "logarithmic", "window:3"]
ADVERSARIES = """lower-bound pressure mixed uniform identical skewed sparse hunter inflation varied seasonal donations
bursts blocs spatial""".split()  # noqa: SIM905
REWARDS = """deficit deficit-norm potential survival welfare welfare-share welfare-regret ggf alpha-fair
utilities""".split()  # noqa: SIM905
POLICIES = """potential barrier deficit-greedy minmax maxmin-utility nash utilitarian round-robin random walk dual
lookahead priced softmax pace proportional-fair like balanced-like headroom benade perpetual-pav perpetual-consensus
perpetual-phragmen perpetual-quota approval random-dictator vertex ppo ppo-welfare ppo-robust ppo-planner minimax
minimax-anytime""".split()  # noqa: SIM905
GIFTS = [[4, None, 2], [1, 3, None], [None, 5, 5], [2, 2, 2], [None, None, 1], [3, 1, 4]]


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
    """Each step's action and largest deficit, and then the last observation and the policy's state."""
    observation, _ = env.reset(seed=5)
    state = None
    steps = []
    for _ in range(rounds):
        action, state = policy.predict(observation, state)
        observation, *_, info = env.step(action)
        steps.append([action, info["max_deficit"]])
    return steps, observation, state


def episodes(env, rounds=8):
    """One of so many rounds, and then the starts of some others."""
    steps = [env.reset(seed=3), *(env.step(t * t % 3) for t in range(rounds))]
    restarts = [(env.reset(), env.step(1)) for _ in range(6 if rounds > 8 else 1)]
    return [steps[:: 1 + rounds // 9], restarts]


def batch(game, n_envs, **arguments):
    envs = gym.make_vec(f"fairgym/{game}-v0", n_envs, n_agents=3, horizon=6, **arguments)
    envs.reset(seed=9)
    steps = [envs.step(np.arange(n_envs) * t % 3) for t in range(9)]
    return [[part.sum(axis=0, dtype=float) for part in step[:4]] for step in steps]


def shielded(game, *shield, **arguments):
    env = fairgym.Shield(make(game, **arguments), *shield)
    env.reset(seed=1)
    return [(env.action_masks(), env.step(0)[4]) for _ in range(12)]


def of_policy(game, name, **arguments):
    plans = name in ("lookahead", "ppo-planner")
    env = make(game, forecast=4 if plans else None, **arguments)
    return played(env, make_policy(name, env), 20)[0]


def _cases(game):
    """Each is a name, and a function that plays it."""
    for memory, adversary in itertools.product(MEMORIES, ADVERSARIES):
        arguments = {"memory": memory, "adversary": adversary, "absences": adversary in ("donations", "bursts") or None}
        rounds = 60 if adversary in ("hunter", "varied") and memory == "full" else 8  # enough for every tactic
        yield f"{memory} {adversary}", lambda a=arguments, r=rounds: episodes(make(game, **a), r)
    for reward in REWARDS:
        yield f"reward {reward}", lambda r=reward: episodes(make(game, adversary="uniform", reward=r, slack=2))
    values = np.random.default_rng(2).integers(0, 5, (2, 12, 3)) / 4
    gifts = np.array(GIFTS * 2, dtype=float).clip(0, 4) / 4
    objectives = {"reward": ["welfare", "utilities", "potential"], "cost": "violation", "cost_limit": 0.25}
    settings = {
        "default": {},
        "objectives": objectives,
        # Marked as in a pickle. Otherwise a forecast on so few values would miss, and not blend.
        "streams": {
            "data": [fairgym.Stream(one).marked(in_play=True) for one in values],
            "horizon": 9,
            "start": "random",
        },
        "absent data": {
            "data": fairgym.Stream(gifts, absences=True).marked(missing="zero"),
            "absences": True,
            "forecast": 2,
            "forecast_error": 0.5,
        },
        "forecast": {"adversary": "seasonal", "forecast": 3, "forecast_error": 0.25},
        "noise": {"adversary": "pressure", "forecast": 2, "memory": "window:3"},
        "entitled": {"entitlements": [3, 2, 1], "adversary": "pressure"},
        "entitled window": {"entitlements": [3, 2, 1], "adversary": "pressure", "memory": "window:3"},
        "utilities": {"utilities": True},
        "one waits": {"waiting": 1, "memory": "window:3"},
        "capacities": {"n_items": 3, "capacities": [2, 1, 1]},
    }
    for name, arguments in settings.items():
        yield name, lambda a=arguments: episodes(make(game, **a))
    yield "scaled", lambda: episodes(fairgym.ScaledObservation(make(game, adversary="skewed")))
    yield "featured", lambda: episodes(FeatureObservation(make(game, adversary="skewed")))
    yield "batch of objectives", lambda: batch(game, 3, **objectives)
    yield "batch of 64", lambda: batch(game, 64, slack=0.75, reward="survival")
    yield "shield", lambda: shielded(game, 0.75, adversary="uniform")
    yield "shield with absences", lambda: shielded(game, 0.5, adversary="donations", absences=True)
    yield "barrier's shield", lambda: shielded(game, 1, "barrier", adversary="pressure")
    yield "entitled potential", lambda: of_policy(game, "potential", entitlements=[3, 2, 1], adversary="pressure")
    for name, adversary in itertools.product(POLICIES, ("skewed", "pressure")):
        yield f"{name} against {adversary}", lambda n=name, a=adversary: of_policy(game, n, adversary=a)


def trajectories(game):
    """By name, the numbers of each case that has a meaning in this game."""
    found = {}
    for name, play in _cases(game):
        with contextlib.suppress(ValueError):
            found[f"{game} {name}"] = flat(play())
    if game == "Proportional":
        found["Proportional batch of 1,024"] = flat(batch(game, 1024, slack=0.75, reward="welfare"))
    return found
