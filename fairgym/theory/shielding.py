"""Which actions keep a guarantee. The shield goes beyond the paper."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from fairgym.games.base import Arithmetic, Game
from fairgym.support import Array
from fairgym.support.checks import known_name, real_number
from fairgym.support.compiling import compilable
from fairgym.theory.barrier import Barrier, make_barrier
from fairgym.theory.forecast import Forecast, cheapest
from fairgym.theory.memory import Memory
from fairgym.theory.potential import Potential

GUARANTEES = ("potential", "barrier")
Guarantee = Potential | Barrier


class Shielding(NamedTuple):
    """Which shield is asked for."""

    budget: float | None = None
    guarantee: str = "potential"

    def arguments(self) -> dict[str, Any]:
        """What makes it again, as it is stored."""
        return {"budget": self.budget} | ({} if self.guarantee == "potential" else {"guarantee": self.guarantee})

    def kept_in(self, game: Game, memory: Memory, potential: Potential) -> Guarantee:
        if self.guarantee == "barrier":
            return make_barrier(game, memory)
        if memory.window:
            warnings.warn(
                "Under a window the shield has no guarantee to give: local balance fails, and the bound is "
                "infinite. Only a budget still acts. For a guarantee, use a memory such as 'geometric:0.9'.",
                stacklevel=4,
            )
        return potential


def shielding(shield: bool, budget: float | None, guarantee: str | None = None) -> Shielding | None:
    """From users' arguments. A budget or a guarantee turns the shield on."""
    if not shield and budget is None and guarantee is None:
        return None
    guarantee = "potential" if guarantee is None else known_name("guarantee", guarantee, GUARANTEES)
    return Shielding(None if budget is None else real_number("budget", budget, 0), guarantee)


class Verdict(NamedTuple):
    """`allowed` [B, actions], and [B] the allowed action that the guarantee's own rule likes best."""

    allowed: Array
    fallback: Array

    def redirect(self, probabilities: Array) -> Array:
        """[B, actions]: a policy's `probabilities` once each forbidden action is replaced by the fallback."""
        redirected = probabilities * self.allowed
        redirected[np.arange(len(redirected)), self.fallback] += (probabilities * ~self.allowed).sum(axis=1)
        return redirected


def blank_verdict(n_envs: int, game: Game) -> Verdict:
    return Verdict(np.empty((n_envs, game.n_actions), dtype=bool), np.empty(n_envs, np.int64))


@compilable
def note(verdict: Verdict, env: int, forecast: Forecast, fallback: int) -> None:
    """Write down what `judge` found for one environment."""
    verdict.fallback[env] = fallback
    for action in range(len(forecast.allowed)):
        verdict.allowed[env, action] = forecast.allowed[action]


@compilable
def _narrow(guarantee: Any, forecast: Forecast, envelope: float, most: float, budget: float, choice: int) -> bool:
    """Narrow `forecast.allowed` to what stays within both limits, and say whether anything is left."""
    total, over, any_left = 0.0, 0, False
    for q in forecast.tracked:
        total += guarantee.load(forecast.base[q], envelope)
        over += forecast.base[q] > budget
    for action in range(len(forecast.allowed)):
        next_total, next_over = total, over
        for k in range(forecast.after.shape[1]):
            old, new = forecast.base[forecast.touched[action, k]], forecast.after[action, k]
            if old != new and (old > 0 or new > 0):
                next_total += guarantee.load(new, envelope) - guarantee.load(old, envelope)
                next_over += int(new > budget) - int(old > budget)
        forecast.allowed[action] &= (next_total <= most or action == choice) and next_over == 0
        any_left |= forecast.allowed[action]
    return any_left


@compilable
def judge(
    game: Arithmetic, guarantee: Any, observation: Array, forecast: Forecast, length: float, most: float, budgets: Array
) -> int:
    """Leave the allowed actions in `forecast.allowed`, and return the fallback.

    `length` is M(t + 1). An action other than the rule's must keep the total load within `most`, which lies below 1
    by what rounding could hide. Of the `budgets`, the first that some action keeps holds.
    """
    game.foresee(observation, forecast.base, forecast.after)
    choice = -1
    for budget in budgets:
        for action in range(game.n_actions):
            forecast.allowed[action] = game.offered(observation, action)
        if choice < 0:
            guarantee.weigh(game, observation, forecast, length)
            choice = cheapest(game, observation, forecast, True)
        if _narrow(guarantee, forecast, guarantee.envelope(length), most, budget, choice):
            return choice if forecast.allowed[choice] else cheapest(game, observation, forecast, True)
    forecast.allowed[choice] = True
    return choice
