"""Who writes the next round."""

import copy
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairgym.adversaries.bisection import Bisection
from fairgym.adversaries.compiled import COMPILED, OUTSIDE, VARIED_BOUNDED
from fairgym.adversaries.situation import Situation
from fairgym.adversaries.traps import TRAPS
from fairgym.checks import accepts, import_attribute, known_name, names_attribute, real_number
from fairgym.games.base import Game, refuse_values
from fairgym.jit import Array
from fairgym.memory import Memory

ADVERSARIES = (*COMPILED, *TRAPS, "bisection", "optimal")


class Writer:
    """An adversary in Python, which turns a `Situation` into a flat round.

    With `in_unit`, it gives numbers in [0, 1] that are fitted to the game. Otherwise its values
    must be legal as they stand.
    """

    def __init__(self, adversary: Any, in_unit: bool) -> None:
        self.adversary, self.in_unit = adversary, in_unit
        self.built_in = type(adversary).__module__.startswith("fairgym.")  # and so not random

    def __deepcopy__(self, memo: dict[int, Any]) -> "Writer":
        # A model keeps nothing between rounds, and torch cannot copy one that has just trained.
        shared = hasattr(self.adversary, "predict")
        return Writer(self.adversary if shared else copy.deepcopy(self.adversary, memo), self.in_unit)

    def write(self, game: Game, situation: Situation) -> Array:
        adversary = self.adversary
        if situation.round == 0 and hasattr(adversary, "reset"):
            adversary.reset()
        if hasattr(adversary, "predict"):
            given = adversary.predict(situation.observation, deterministic=True)[0]
        else:
            given = adversary(situation)
        origin = f"the adversary's round {situation.round + 1}"
        return unit_round(game, given, origin) if self.in_unit else checked_round(game, given, origin)


def _numbers(game: Game, given: Any, origin: str) -> tuple[Array, Callable[[tuple[int, ...]], str]]:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        values = np.zeros(0)
    if values.shape == (math.prod(game.round_shape),) and game.n_actions > 1:  # a learned adversary's table is flat
        values = values.reshape(game.round_shape)
    if values.shape not in (game.round_shape, (game.n_agents,)):
        raise ValueError(f"Give numbers of shape {game.round_shape} for {origin}, not {given!r:.200}.")
    return values, lambda index: f"The value of agent {index[-1]} in {origin}"


def checked_round(game: Game, given: Any, origin: str) -> Array:
    """The flat round with exactly these values."""
    return game.flatten(game.legal(*_numbers(game, given, origin))[None])[0]


def unit_round(game: Game, given: Any, origin: str) -> Array:
    """The flat round that these numbers in [0, 1] stand for."""
    values, locate = _numbers(game, given, origin)
    refuse_values(~((values >= 0) & (values <= 1)), values, locate, "Give a number from 0 to 1.")
    return game.from_unit(values)


def check_adversary_name(adversary: Any, others: Sequence[str] = ()) -> bool:
    """Refuse an unknown name, and say whether this one is a user's module:attribute. Hints list `others` too."""
    if not isinstance(adversary, str):
        return False
    name = adversary.partition(":")[0]
    if names_attribute(adversary) and name not in ADVERSARIES:
        return True
    if name == "best-response":
        raise ValueError(
            "best-response asks a policy before it writes a round, so an environment cannot play it. "
            "Use it in `fairgym compare`, or here use hunter, which adapts as it goes."
        )
    known_name("adversary", name, [*ADVERSARIES, *others])
    return False


def make_adversary(
    adversary: Any, game: Game, memory: Memory, horizon: float, slack: float | None
) -> tuple[int, Writer | None]:
    """The kind for the compiled loop, and the writer if that kind is OUTSIDE."""
    if check_adversary_name(adversary):
        adversary = import_attribute(adversary)
        adversary = adversary() if isinstance(adversary, type) and accepts(adversary) else adversary
    if not isinstance(adversary, type) and (hasattr(adversary, "predict") or accepts(adversary, None)):
        return OUTSIDE, Writer(adversary, in_unit=hasattr(adversary, "predict"))
    if not isinstance(adversary, str):
        raise ValueError(
            f"adversary must be a name, or an object that is called with a fairgym.Situation, not {adversary!r}."
        )
    name, colon, parameter = adversary.partition(":")
    if name in TRAPS:
        return OUTSIDE, Writer(_trap(name, parameter if colon else None, game, horizon), in_unit=True)
    if colon:
        raise ValueError(f"The adversary {name!r} takes no parameter. Write just {name!r}.")
    if name == "bisection":
        if len(game.arithmetic.value_set) or game.n_actions != game.n_agents:
            raise ValueError(
                "The bisection adversary needs free values and one action for each agent. "
                "Use EnvyFree, and audit the result with fairgym.audit.classical_ef."
            )
        return OUTSIDE, Writer(Bisection(horizon), in_unit=True)
    if name == "optimal":
        from fairgym.adversaries.optimal import OptimalAdversary  # here, since the loop imports this package

        return OUTSIDE, Writer(OptimalAdversary(game, memory, slack), in_unit=True)
    if name == "inflation" and not game.unbounded:
        raise ValueError(
            f"The inflation adversary needs values of any size, which {game.name} does not take. "
            "Use an unbounded game, such as Proportional, or another adversary."
        )
    return VARIED_BOUNDED if name == "varied" and not game.unbounded else COMPILED[name], None


def _trap(name: str, parameter: str | None, game: Game, horizon: float) -> Any:
    if game.n_agents != 2:
        raise ValueError(f"{name} is a sequence for two agents, not {game.n_agents}. Set n_agents to 2.")
    if parameter is None:
        return TRAPS[name](horizon)
    try:
        return TRAPS[name](horizon, real_number("ε", float(parameter), 0, 1))
    except ValueError:
        raise ValueError(f"The ε of {name} is {parameter!r}. Give one from 0 to 1, as in '{name}:0.1'.") from None
