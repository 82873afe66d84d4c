"""Which actions keep the paper's guarantee. The shield goes beyond the paper."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fairgym import loop
from fairgym.checks import real_number
from fairgym.engine import Engine
from fairgym.games.base import Arithmetic
from fairgym.jit import Array, part
from fairgym.loop import Rules, State
from fairgym.potential import Outlook, Potential, cheapest, make_outlook, price


@part
def _share(potential: Potential, deficit: float, envelope: float) -> float:
    """f(z) as a share of envelope^p."""
    return ((potential.floor + max(deficit, 0.0) ** 2) / envelope) ** potential.p


@part
def _allow(potential: Potential, outlook: Outlook, envelope: float, budget: float) -> bool:
    """Narrow `outlook.allowed` to what stays within both limits, and say whether anything is left."""
    total, over, any_left = 0.0, 0, False
    for q in outlook.tracked:
        total += _share(potential, outlook.base[q], envelope)
        over += outlook.base[q] > budget
    for action in range(len(outlook.allowed)):
        next_total, next_over = total, over
        for k in range(outlook.after.shape[1]):
            old, new = outlook.base[outlook.touched[action, k]], outlook.after[action, k]
            if old != new and (old > 0 or new > 0):
                next_total += _share(potential, new, envelope) - _share(potential, old, envelope)
                next_over += int(new > budget) - int(old > budget)
        outlook.allowed[action] = outlook.allowed[action] and next_total <= 1 and next_over == 0
        any_left = any_left or outlook.allowed[action]
    return any_left


class Verdict(NamedTuple):
    """`allowed` [B, actions], and [B] the allowed action of least Ψ."""

    allowed: Array
    fallback: Array


def judge(
    game: Arithmetic,
    rules: Rules,
    potential: Potential,
    state: State,
    budget: float,
    observation: Array,
    outlook: Outlook,
    verdict: Verdict,
) -> None:
    for env in range(len(verdict.fallback)):
        loop.observe(game, rules, state, env, observation)  # in float64, unlike a policy's
        game.foresee(observation, outlook.base, outlook.after)
        price(potential, outlook, False)
        for action in range(game.n_actions):
            outlook.allowed[action] = game.offered(observation, action)
        choice = cheapest(game, observation, outlook, True)
        length = 1 + state.clock[env, loop.GAMMA] ** 2 * state.clock[env, loop.LENGTH]
        envelope = np.inf if rules.window else potential.envelope(length)
        if not _allow(potential, outlook, envelope, budget + loop.TOLERANCE):
            outlook.allowed[choice] = True
        verdict.fallback[env] = cheapest(game, observation, outlook, True)
        for action in range(game.n_actions):
            verdict.allowed[env, action] = outlook.allowed[action]


class Guard:
    """The shield on one engine."""

    def __init__(self, engine: Engine, budget: float | None) -> None:
        self.engine = engine
        self.budget = np.inf if budget is None else real_number("budget", budget, 0)
        if engine.settings.memory.window:
            warnings.warn(
                "Under a window the shield has no guarantee to give: local balance fails, and the bound is "
                "infinite. Only a budget still acts. For a guarantee, use a memory such as 'geometric:0.9'.",
                stacklevel=3,
            )
        self._judge: Callable[..., None] | None = None
        self._space: tuple[Array, Outlook] | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_judge": None, "_space": None}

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
        self._space = self._space or (np.zeros(settings.layout.size), make_outlook(game))
        args = (game.arithmetic, engine.rules, settings.potential, engine.state, self.budget, *self._space, verdict)
        self._judge = self._judge or game.bind(judge, *args)
        self._judge(*args)
        return verdict

    def correct(self, actions: Array) -> tuple[Array, Array]:
        """The actions to take, and which were replaced. One out of range is left for the engine to refuse."""
        allowed, fallback = self.verdict()
        in_range = (actions >= 0) & (actions < allowed.shape[1])
        replaced = in_range & ~allowed[np.arange(len(actions)), actions * in_range]
        return np.where(replaced, fallback, actions), replaced
