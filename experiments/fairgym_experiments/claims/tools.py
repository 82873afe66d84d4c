"""What a claim returns, and how claims play the product's own games."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fairgym.engine import Trace
from fairgym.envs import FairEnv
from fairgym.support import Array
from fairgym_agents import make_policy
from fairgym_experiments.comparing.play import traces

ROUNDING = 1e-9


@dataclass
class Curves:
    """Lines (x, y) by label. One whose label starts with "bound" is dashed."""

    x: str
    y: str
    lines: dict[str, tuple[Any, Any]] = field(default_factory=dict)
    logarithmic: bool = False


@dataclass
class Finding:
    expected: str
    measured: str
    holds: Any
    curves: Curves | None = None


def trace(game: str, rule: str, **arguments: Any) -> Trace:
    """One episode: each field is [rounds]."""
    env = FairEnv(game, **arguments)
    whole = np.hstack(list(traces(env.settings, make_policy(rule, env), [0])))[..., 0]
    return Trace(*whole[:, ~np.isnan(whole[0])])


def steps(env: FairEnv, rule: str, seed: int = 0) -> Iterator[tuple[dict[str, Array], int]]:
    """Plays one episode. After each round, yields the blocks that the rule saw and its action."""
    policy, state, ended = make_policy(rule, env), None, False
    observation, _ = env.reset(seed=seed)
    while not ended:
        action, state = policy.predict(observation, state)
        blocks = env.layout.split(observation)
        observation, _, terminated, truncated, _ = env.step(action)
        ended = terminated or truncated
        yield blocks, int(action)


def numbered(series: Array) -> tuple[Array, Array]:
    return np.arange(1, len(series) + 1), series
