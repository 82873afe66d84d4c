"""What many test modules need."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from fairgym.games import GAMES as REGISTRY
from fairgym.games.spec import Proof
from fairgym_agents.learned.storage import WEIGHTS
from support import parted, reference  # noqa: F401

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests" / "stored"
MARKUP = "<img src=x onerror=\"document.title='run'\"><b>$\\bad{$"
GAMES = list(REGISTRY)  # with the one that only the tests have
BUILT_IN = [name for name, game in REGISTRY.items() if game.__module__.startswith("fairgym.")]
AT_ONCE = [name for name in GAMES if not getattr(reference, name).at_once]  # each action settles the newest round
SCENARIOS = [name for name, game in REGISTRY.items() if "absences" in game.preset(2, False)]
WITH_LOTTERY = [name for name, game in REGISTRY.items() if "lottery" in game(2).spec.blocks]
UNBOUNDED = [name for name, game in REGISTRY.items() if game(2).unbounded]
PUBLIC = [name for name, game in REGISTRY.items() if game(2).is_public]
ENTITLED = [name for name, game in REGISTRY.items() if game(2).spec.takes_entitlements]
WITH_BARRIER = [name for name, game in REGISTRY.items() if game(2).has(Proof.BARRIER)]
WITH_PPO = [name for name in GAMES if (WEIGHTS / f"ppo-{name}").exists()]
IDS = [env_id for env_id in gym.registry if env_id.removeprefix("fairgym/").removesuffix("-v0") in GAMES]
DISCOUNTED = ["full", "geometric:0.75", "polynomial:0.5", "logarithmic"]
MEMORIES = [*DISCOUNTED, "window:3"]
ADVERSARIES = ["lower-bound", "pressure", "mixed", "uniform", "identical", "skewed", "sparse", "hunter", "varied"]


def slow(*values):
    """One case of a test, which only `-m slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def in_each(games):
    """As cases. A game that plays by the same dynamics as an earlier one is a slow case."""
    kinds = [REGISTRY[game].dynamics_type for game in games]
    return [slow(game) if kind in kinds[:k] else game for k, (game, kind) in enumerate(zip(games, kinds, strict=True))]


def under_each(games, memories):
    """As cases. Under a memory that forgets, each game needs a kernel of its own, so only the first is quick there."""
    kinds = [REGISTRY[game].dynamics_type for game in games]
    return [
        (game, memory) if k == 0 or (memory == "full" and kinds[k] not in kinds[:k]) else slow(game, memory)
        for k, game in enumerate(games)
        for memory in memories
    ]


def steps_a_round(game):
    return REGISTRY[game](2).spec.steps


def make(game, **arguments):
    return gym.make(f"fairgym/{game}-v0", **arguments)


def make_vec(game, n_envs, **arguments):
    return gym.make_vec(f"fairgym/{game}-v0", n_envs, **arguments)


def takes(game, **arguments):
    """Whether the game is defined with these arguments."""
    try:
        make(game, **arguments)
    except ValueError:
        return False
    return True


def equals(game, n):
    """The entitlements that make n agents equal, which in a scenario they may not be by default."""
    return [1] * n if "entitlements" in REGISTRY[game].preset(n, False) else None


def at_once(game):
    """The arguments under which each action settles the newest round, as the reference takes it to."""
    return dict(getattr(reference, game).at_once)


def outcomes(game, k):
    """The argument that gives a game of public decisions k outcomes."""
    return {"n_outcomes": k} if game in PUBLIC else {}


def as_items(game, n):
    """The arguments under which each action gives the newest item to one of n agents."""
    return at_once(game) | outcomes(game, n)


def random_data(game, seed, rounds=14, n=3, k=4):
    """Quarters, with many ties and zeros, and of growing size where the game allows it."""
    rng = np.random.default_rng(seed)
    values = rng.integers(0, 5, (rounds, k, n) if game in PUBLIC else (rounds, n)) / 4
    if game in UNBOUNDED:
        values = (values.T * rng.integers(1, 2 + np.arange(rounds))).T
    return values


def with_absences(values, seed, chance=0.35):
    """The same rounds, with NaN for some agents, but never for all."""
    rng, n = np.random.default_rng(seed), values.shape[-1]
    absent = (rng.random((len(values), n)) < chance) & (np.arange(n) != rng.integers(n, size=(len(values), 1)))
    return np.where(absent if values.ndim == 2 else absent[:, None], np.nan, values)


def play(env, policy, seed=0):
    """Yields (observation, action, reward, info) for each round of one episode."""
    observation, _ = env.reset(seed=seed)
    state, ended = None, False
    while not ended:
        action, state = policy.predict(observation, state)
        after, reward, terminated, truncated, info = env.step(action)
        yield observation, int(action), reward, info
        observation, ended = after, terminated or truncated


def actions_of(env, policy, seed=0):
    return [action for _, action, _, _ in play(env, policy, seed)]
