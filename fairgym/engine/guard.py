"""The shield on an engine, which judges from the state in float64."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from fairgym.engine import loop
from fairgym.engine import state as at
from fairgym.engine.engine import Engine
from fairgym.engine.state import EngineParams, EngineState
from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.compiling import square
from fairgym.theory.deficits import TOLERANCE
from fairgym.theory.forecast import Forecast, make_forecast
from fairgym.theory.shielding import Shielding, Verdict, blank_verdict, judge, note

_MOST_LOAD = 1 - 1e-12


def judge_states(
    game: Arithmetic,
    params: EngineParams,
    state: EngineState,
    guarantee: Any,
    budgets: Array,
    observation: Array,
    forecast: Forecast,
    verdict: Verdict,
) -> None:
    for env in range(len(verdict.fallback)):
        loop.observe(game, params, True, state, env, observation)
        length = np.inf if params.window else 1 + square(state.clock[env, at.GAMMA]) * state.clock[env, at.LENGTH]
        note(verdict, env, forecast, judge(game, guarantee, observation, forecast, length, _MOST_LOAD, budgets))


class Guard:
    def __init__(self, engine: Engine, how: Shielding) -> None:
        self.engine, self.how, settings = engine, how, engine.settings
        self.guarantee = how.kept_in(settings.game, settings.memory, settings.potential)
        # Half the tolerance, so that rounding cannot carry an allowed action past a slack of the same size.
        self._budgets = np.array([np.inf if how.budget is None else how.budget + TOLERANCE / 2])
        self._judge: Callable[..., None] | None = None
        self._space: tuple[Array, Forecast] | None = None

    @property
    def has_own_bound(self) -> bool:
        """Whether its bound takes the place of the paper's, which the engine reports."""
        return self.how.guarantee != "potential"

    def bounds(self, ahead: bool = False) -> Array:
        """[B]: its bound now, or once the waiting round is settled."""
        lengths = self.engine.lengths()
        return self.guarantee.bound_at(1 + self.engine.gammas() ** 2 * lengths if ahead else lengths)

    def on(self, engine: Engine) -> "Guard":
        """The same shield on another engine of the same game and memory."""
        if self._judge is None:
            self.verdict()
        other = object.__new__(Guard)
        other.__dict__.update(self.__dict__, engine=engine)
        return other

    def verdict(self) -> Verdict:
        engine, settings = self.engine, self.engine.settings
        game = settings.game
        verdict = blank_verdict(engine.n_envs, game)
        self._space = self._space or (np.zeros(settings.layout.size), make_forecast(game))
        arithmetic, params, _, state = engine.kernel_arguments()
        args = (arithmetic, params, state, self.guarantee, self._budgets, *self._space, verdict)
        self._judge = self._judge or game.bind(judge_states, *args)
        self._judge(*args)
        return verdict

    def correct(self, actions: Array) -> tuple[Array, Array]:
        """The actions to take, and which were replaced. One out of range is left for the engine to refuse."""
        allowed, fallback = self.verdict()
        in_range = (actions >= 0) & (actions < allowed.shape[1])
        replaced = in_range & ~allowed[np.arange(len(actions)), actions * in_range]
        return np.where(replaced, fallback, actions), replaced


def make_guard(engine: Engine, how: Shielding | None) -> Guard | None:
    return None if how is None else Guard(engine, how)


def stored_shield(guard: Guard | None) -> dict[str, Any] | None:
    """The arguments of `restored_guard`, for a pickle."""
    return None if guard is None else guard.how.arguments()


def restored_guard(engine: Engine, stored: dict[str, Any] | None) -> Guard | None:
    with warnings.catch_warnings(action="ignore"):  # it warned when it was first made
        return None if stored is None else Guard(engine, Shielding(**stored))
