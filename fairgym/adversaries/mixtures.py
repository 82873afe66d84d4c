"""Episodes that are shared out among several adversaries, one of which may ask a policy."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fairgym.adversaries.adaptive import Hunter, Pressure
from fairgym.adversaries.base import Adversary, Conditions
from fairgym.adversaries.custom import PythonAdversary
from fairgym.adversaries.paper import LowerBound
from fairgym.adversaries.random import Identical, Inflation, Skewed, Sparse, Uniform
from fairgym.adversaries.voting import Blocs, Spatial
from fairgym.support import Array


def episode_draws(keys: Array, salts: Any) -> Array:
    """[B, salts]: numbers in [0, 1) that follow from each episode's key, and so need not be stored."""
    bits: Array = keys[:, None] ^ (np.atleast_1d(salts).astype(np.uint64) + np.uint64(1)) * np.uint64(
        0xD1342543DE82EF95
    )
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits >> np.uint64(11)) * 2.0**-53


class Challenger:
    """Plays a `share` of the episodes, and sees the engine. The adversaries in `otherwise` play the rest."""

    name: str
    share: float
    otherwise: Sequence[Any] | None

    def _joining(self, settings: Any, n_envs: int) -> Any:
        """Its player for one engine, which has `challenge(engine, envs)`, `arrays()` and `restore(arrays)`.

        `challenge` gives the next flat rounds of these environments, or None to leave them as they are. It gives
        None unless the player `is_following`.
        """
        raise NotImplementedError


class AnyOf(Adversary):
    """Each episode draws one of some compiled adversaries, all equally often."""

    def __init__(self, compiled: Sequence[Adversary]) -> None:
        each = math.lcm(*(len(one.members) for one in compiled))
        self.members = tuple(member for one in compiled for member in one.members * (each // len(one.members)))
        self.shuffles = any(one.shuffles for one in compiled)


class Mixture(AnyOf):
    """Each episode draws one of the `others`. The `challenger` then replaces the rounds of its share of episodes."""

    def __init__(self, challenger: Challenger, others: Sequence[Adversary]) -> None:
        self.challenger = challenger
        self._count = len(others)
        self.in_python = [one for one in others if isinstance(one, PythonAdversary)]
        super().__init__([one for one in others if one.members])

    def roles(self, keys: Array) -> tuple[Array, Array]:
        """[B] each: whether an episode is the challenger's, and its place among `in_python`, which may be past them."""
        challenged, other = episode_draws(keys, [0, 1]).T
        return challenged < self.challenger.share, (other * self._count).astype(int)


class Mixed(Adversary):
    """Per episode: lower-bound, pressure, identical or skewed."""

    name = "mixed"
    members = (LowerBound, Pressure, Identical, Skewed)


class Varied(Adversary):
    """Per episode, one of the above."""

    name = "varied"
    shuffles = True

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        super().__init__(conditions, parameter)
        self.members = LowerBound, Pressure, Hunter, Uniform, Identical, Sparse, Skewed
        if conditions.game.unbounded:
            self.members += (Inflation,)
        own = conditions.game.preset(conditions.game.n_agents, False).get("generators", ())
        self.members += tuple(kind for kind in (Blocs, Spatial) if kind.name in own)
