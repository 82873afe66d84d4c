"""Each agent's utility so far, which the measures of fair reinforcement learning score. This goes beyond the paper."""

from dataclasses import dataclass
from typing import Any, Self

from typing_extensions import override

from fairgym.features.base import Feature
from fairgym.features.blocks import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import clip
from fairgym.games.spec import Spec
from fairgym.jit import compilable
from fairgym.state import State, fair_utility
from fairgym.support import Array
from fairgym.support.parts import Argument
from fairgym.theory.memory import Memory


class UtilitiesBlock(Block):
    """Each agent's `fair_utility`, or 0 if she has none yet."""

    name = "utilities"

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (game.n_agents,) if Utilities(shown=True) in game.features else None

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        for i in range(game.n_agents):
            out[start + i] = clip(fair_utility(game, state, env, i)[0])


@dataclass(frozen=True)
class Utilities(Feature):
    """It adds two fields to the game's state, which each step counts up. A reward may need them unshown."""

    arguments = (Argument("utilities", bool, "Observations show each agent's utility so far.", matters=False),)
    blocks = (UtilitiesBlock,)

    shown: bool

    @classmethod
    @override
    def asked_for(cls, chosen: dict[str, Any], given: dict[str, Any]) -> Self | None:
        if chosen.get("utilities", False) not in (True, False):
            raise ValueError(f"utilities must be True or False, not {chosen['utilities']!r}.")
        return cls(shown=True) if chosen.get("utilities") else None

    @override
    def own_arguments(self) -> dict[str, Any]:
        return {}

    @override
    def check(self, game: Game) -> None:
        """It fits every game."""

    @override
    def amend(self, spec: Spec) -> Spec:
        agents = spec.round_shape[-1:]
        return spec._replace(state={**spec.state, "utilities": agents, "rounds_present": agents})
