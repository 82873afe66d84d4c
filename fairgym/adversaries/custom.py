"""Adversaries that run in Python, and the checks on their rounds."""

import copy
from typing import Any

import numpy as np

from fairgym.adversaries.base import Adversary, Scripted, Situation
from fairgym.games.base import Game
from fairgym.support import Array
from fairgym.support.models import statistics_of
from fairgym.support.parts import is_batched, name_of


class PythonAdversary(Adversary):
    """An adversary in Python, which turns a `Situation` into a flat round.

    With `in_unit`, it gives numbers in [0, 1] that are fitted to the game. Otherwise its values
    must be legal as they stand.
    """

    def __init__(self, adversary: Any, in_unit: bool) -> None:
        self.adversary = adversary
        self.in_unit = in_unit
        self.built_in = isinstance(adversary, Scripted)
        self.random, self.adaptive = (adversary.random, adversary.adaptive) if self.built_in else (True, True)
        self.batched = is_batched(adversary) and not in_unit

    def __deepcopy__(self, memo: dict[int, Any]) -> "PythonAdversary":
        # A model keeps nothing between rounds, and torch cannot copy one that has just trained.
        shared = hasattr(self.adversary, "predict")
        return PythonAdversary(self.adversary if shared else copy.deepcopy(self.adversary, memo), self.in_unit)

    def snapshot(self) -> Any:
        """What it remembers: a user's adversary itself, and plain numbers for a built-in one."""
        return self.adversary.snapshot() if self.built_in else self.adversary

    def restore(self, snapshot: Any) -> None:
        if self.built_in:
            self.adversary.restore(snapshot)
        else:
            self.adversary = snapshot

    def draw(self, game: Game, situation: Situation) -> Array:
        adversary = self.adversary
        if situation.round == 0 and hasattr(adversary, "reset"):
            adversary.reset()
        if hasattr(adversary, "predict"):
            statistics = statistics_of(adversary)
            seen = situation.observation
            given = adversary.predict(
                seen if statistics is None else statistics.normalize_obs(seen), deterministic=True
            )[0]
        else:
            given = adversary(situation)
        origin = f"the adversary's round {situation.round + 1}"
        return (game.rounds.checked_unit if self.in_unit else game.rounds.checked)(given, origin)

    def draw_batch(self, game: Game, situations: Situation, some: Array | None, out: Array) -> None:
        """Fill `out` [B, width], or only `some` rows. The others then keep their rows of the adversary's arrays."""
        adversary = self.adversary
        name = name_of(self.adversary)
        owner = getattr(adversary, "__wrapped__", adversary)
        attributes = {} if some is None else getattr(owner, "__dict__", {})
        kept = {key: own.copy() for key, own in attributes.items() if getattr(own, "shape", ())[:1] == (len(out),)}
        if hasattr(adversary, "reset") and (starting := (situations.round == 0) & (some is None or some)).any():
            adversary.reset(starting)
        given = game.rounds.in_order(adversary(situations), f"the rounds of the adversary {name}", game.agents)
        for key, before in kept.items():
            if getattr(after := attributes[key], "shape", None) == before.shape and (after != before).any():
                before[some] = after[some]
                attributes[key] = before
        try:
            values = np.asarray(given, dtype=float)
        except (TypeError, ValueError):
            values = np.zeros(0)
        if values.shape not in (situations.shape, (len(out), game.n_agents)):
            raise ValueError(
                f"The adversary {name} must return numbers of shape {situations.shape}, a round for each environment. "
                f"It returned shape {values.shape}: {given!r:.100}."
            )
        rounds = game.rounds.flatten(
            game.rounds.legal(
                values, lambda at: f"From the adversary {name}, agent {at[-1]}'s value in environment {at[0]}"
            )
        )
        out[... if some is None else some] = rounds if some is None else rounds[some]
