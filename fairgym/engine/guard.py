"""Which actions keep the paper's guarantee. The shield goes beyond the paper."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import loop
from fairgym.engine import state as at
from fairgym.engine.engine import Engine
from fairgym.engine.state import EngineParams, EngineState
from fairgym.games.base import Arithmetic
from fairgym.support import Array
from fairgym.support.checks import real_number
from fairgym.support.compiling import compilable, square
from fairgym.theory.deficits import TOLERANCE
from fairgym.theory.forecast import Forecast, cheapest, make_forecast
from fairgym.theory.potential import Potential, price


@compilable
def _share(potential: Potential, deficit: float, envelope: float) -> float:
    """f(z) as a share of envelope^p."""
    return ((potential.floor + square(max(deficit, 0.0))) / envelope) ** potential.p


@compilable
def _allow(potential: Potential, forecast: Forecast, envelope: float, budget: float) -> bool:
    """Narrow `forecast.allowed` to what stays within both limits, and say whether anything is left."""
    total, over, any_left = 0.0, 0, False
    for q in forecast.tracked:
        total += _share(potential, forecast.base[q], envelope)
        over += forecast.base[q] > budget
    for action in range(len(forecast.allowed)):
        next_total, next_over = total, over
        for k in range(forecast.after.shape[1]):
            old, new = forecast.base[forecast.touched[action, k]], forecast.after[action, k]
            if old != new and (old > 0 or new > 0):
                next_total += _share(potential, new, envelope) - _share(potential, old, envelope)
                next_over += int(new > budget) - int(old > budget)
        forecast.allowed[action] = forecast.allowed[action] and next_total <= 1 and next_over == 0
        any_left = any_left or forecast.allowed[action]
    return any_left


class Verdict(NamedTuple):
    """`allowed` [B, actions], and [B] the allowed action of least Ψ."""

    allowed: Array
    fallback: Array


def judge(
    game: Arithmetic,
    params: EngineParams,
    potential: Potential,
    state: EngineState,
    budget: float,
    observation: Array,
    forecast: Forecast,
    verdict: Verdict,
) -> None:
    for env in range(len(verdict.fallback)):
        loop.observe(game, params, True, state, env, observation)  # in float64, unlike a policy's
        game.foresee(observation, forecast.base, forecast.after)
        price(potential, forecast)
        for action in range(game.n_actions):
            forecast.allowed[action] = game.offered(observation, action)
        choice = cheapest(game, observation, forecast, True)
        length = 1 + square(state.clock[env, at.GAMMA]) * state.clock[env, at.LENGTH]
        envelope = np.inf if params.window else potential.envelope(length)
        # Half the tolerance, so that rounding cannot carry an allowed action past a slack of the same size.
        if not _allow(potential, forecast, envelope, budget + TOLERANCE / 2):
            forecast.allowed[choice] = True
        verdict.fallback[env] = cheapest(game, observation, forecast, True)
        for action in range(game.n_actions):
            verdict.allowed[env, action] = forecast.allowed[action]


class Shielding(NamedTuple):
    """Which shield is asked for."""

    budget: float | None = None


def shielding(shield: bool, budget: float | None) -> Shielding | None:
    """From users' arguments. A budget turns the shield on."""
    if budget is None:
        return Shielding() if shield else None
    return Shielding(real_number("budget", budget, 0))


class Guard:
    """The shield on one engine."""

    def __init__(self, engine: Engine, how: Shielding) -> None:
        self.engine, self.how = engine, how
        self._budget = np.inf if how.budget is None else how.budget
        if engine.settings.memory.window:
            warnings.warn(
                "Under a window the shield has no guarantee to give: local balance fails, and the bound is "
                "infinite. Only a budget still acts. For a guarantee, use a memory such as 'geometric:0.9'.",
                stacklevel=3,
            )
        self._judge: Callable[..., None] | None = None
        self._space: tuple[Array, Forecast] | None = None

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
        verdict = Verdict(np.empty((engine.n_envs, game.n_actions), dtype=bool), np.empty(engine.n_envs, np.int64))
        self._space = self._space or (np.zeros(settings.layout.size), make_forecast(game))
        args = (*engine.kernel_arguments(), self._budget, *self._space, verdict)
        self._judge = self._judge or game.bind(judge, *args)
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
    return None if guard is None else guard.how._asdict()


def restored_guard(engine: Engine, stored: dict[str, Any] | None) -> Guard | None:
    with warnings.catch_warnings(action="ignore"):  # it warned when it was first made
        return None if stored is None else Guard(engine, Shielding(**stored))
