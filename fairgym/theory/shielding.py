"""Which actions keep a guarantee. The shield goes beyond the paper."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.observed import is_on_offer, next_length
from fairgym.jit import compilable
from fairgym.support import Array
from fairgym.support.checks import known_name, real_number
from fairgym.theory.barrier import has_barrier, make_barrier
from fairgym.theory.candidates import RELATIVE_ROUNDING, TOLERANCE, Candidates, cheapest, make_candidates
from fairgym.theory.ceiling import idle_ceiling
from fairgym.theory.memory import Memory
from fairgym.theory.potential import Potential, paper_guarantee


class Bound(Protocol):
    """What is proved for a policy."""

    def bound_at(self, length: Any) -> Any:
        """The most that a deficit can be at M(t) = `length`."""


class Guarantee(Bound, Protocol):
    """A proved bound, and the invariant behind it: the deficits' loads sum to at most 1. It is a `record`."""

    @property
    def sensitivity(self) -> float: ...

    def envelope(self, length: float) -> float:
        """What `load` needs to know of the time."""

    def load(self, deficit: float, envelope: float) -> float: ...

    def weigh(self, game: Dynamics, observation: Array, candidates: Candidates, length: float) -> None:
        """Set each action's cost, so that the cheapest one keeps the invariant. `length` is M(t + 1)."""


def keeps_invariant(guarantee: Guarantee, deficits: Array, length: float) -> bool:
    """Whether the guarantee's rule, or its shield, can keep the bound from this state on."""
    envelope, largest = guarantee.envelope(length), float(deficits.max())
    if largest > guarantee.bound_at(length):  # where a load could overflow
        return False
    return sum(guarantee.load(deficit, envelope) for deficit in deficits.tolist()) <= 1 + 1e-12


# Each makes the guarantee for a game, its memory and its potential, or raises Misfit where that is not proved.
GUARANTEES: dict[str, Callable[[Game, Memory, Potential], Guarantee]] = {
    "potential": paper_guarantee,
    "barrier": lambda game, memory, potential: make_barrier(game, memory),
}
DEFAULT_GUARANTEE = "potential"


def tightest_guarantee(game: Game, memory: Memory) -> str:
    """The name of the lowest bound that is proved here."""
    return "barrier" if has_barrier(game, memory) else DEFAULT_GUARANTEE


class ShieldConfig(NamedTuple):
    """Which shield is asked for."""

    budget: float | None = None
    guarantee: str = DEFAULT_GUARANTEE

    def arguments(self) -> dict[str, Any]:
        """What makes it again, as it is stored."""
        return {"budget": self.budget} | ({} if self.guarantee == DEFAULT_GUARANTEE else {"guarantee": self.guarantee})

    def kept_in(self, game: Game, memory: Memory, potential: Potential) -> Guarantee:
        return GUARANTEES[self.guarantee](game, memory, potential)

    def check(self, game: Game, memory: Memory, potential: Potential) -> None:
        """For a shield that a user asks for now, and not one that was stored."""
        kept = self.kept_in(game, memory, potential)
        if self.budget is None and not memory.keeps_local_balance:
            raise ValueError(
                f"Under a {memory.name}, local balance fails, so a shield with no budget guards nothing. "
                "Give a budget (--budget), or for a guarantee use a memory such as 'geometric:0.999'."
            )
        if self.budget is None and (ceiling := idle_ceiling(kept, game, memory)):
            warnings.warn(
                f"The shield's guarantee adds nothing under {memory.label}: no policy at all can pass "
                f"{ceiling:.3g}, and its bound is above that. To limit deficits here, give a budget (--budget).",
                stacklevel=4,
            )


def shield_config(shield: bool, budget: float | None, guarantee: str | None = None) -> ShieldConfig | None:
    """From users' arguments. A budget or a guarantee turns the shield on."""
    if not shield and budget is None and guarantee is None:
        return None
    guarantee = DEFAULT_GUARANTEE if guarantee is None else known_name("guarantee", guarantee, GUARANTEES)
    return ShieldConfig(None if budget is None else real_number("budget", budget, 0), guarantee)


class Verdict(NamedTuple):
    """`allowed` [B, actions], and [B] the allowed action that the guarantee's own rule likes best."""

    allowed: Array
    fallback: Array

    def correct(self, actions: Array) -> tuple[Array, Array]:
        """The actions [B] to take, and which were replaced. One out of range is left for the engine to refuse."""
        in_range = (actions >= 0) & (actions < self.allowed.shape[1])
        replaced = in_range & ~self.allowed[np.arange(len(actions)), actions * in_range]
        return np.where(replaced, self.fallback, actions), replaced

    def redirect(self, probabilities: Array) -> Array:
        """[B, actions]: a policy's `probabilities` once each forbidden action is replaced by the fallback."""
        redirected = probabilities * self.allowed
        redirected[np.arange(len(redirected)), self.fallback] += (probabilities * ~self.allowed).sum(axis=1)
        return redirected


def blank_verdict(n_envs: int, game: Game) -> Verdict:
    return Verdict(np.empty((n_envs, game.n_actions), dtype=bool), np.empty(n_envs, np.int64))


@compilable
def note(verdict: Verdict, env: int, candidates: Candidates, fallback: int) -> None:
    """Write down what `judge` found for one environment."""
    verdict.fallback[env] = fallback
    for action in range(len(candidates.allowed)):
        verdict.allowed[env, action] = candidates.allowed[action]


@compilable
def _narrow(guarantee: Any, candidates: Candidates, envelope: float, most: float, budget: float, choice: int) -> bool:
    """Narrow `candidates.allowed` to what stays within both limits, and say whether anything is left."""
    total, over, any_left = 0.0, 0, False
    for q in candidates.tracked:
        total += guarantee.load(candidates.base[q], envelope)
        over += candidates.base[q] > budget
    for action in range(len(candidates.allowed)):
        next_total, next_over = total, over
        for k in range(candidates.after.shape[1]):
            old, new = candidates.base[candidates.touched[action, k]], candidates.after[action, k]
            if old != new and (old > 0 or new > 0):
                next_total += guarantee.load(new, envelope) - guarantee.load(old, envelope)
                next_over += int(new > budget) - int(old > budget)
        candidates.allowed[action] &= (next_total <= most or action == choice) and next_over == 0
        any_left |= candidates.allowed[action]
    return any_left


@compilable
def judge(
    game: Dynamics,
    guarantee: Any,
    observation: Array,
    candidates: Candidates,
    length: float,
    most: float,
    budgets: Array,
) -> int:
    """Leave the allowed actions in `candidates.allowed`, and return the fallback.

    `length` is M(t + 1). An action other than the rule's must keep the total load within `most`, which lies below 1
    by what rounding could hide. Of the `budgets`, the first that some action keeps holds.
    """
    game.next_deficits(observation, candidates.base, candidates.after)
    choice = -1
    for budget in budgets:
        for action in range(game.n_actions):
            candidates.allowed[action] = is_on_offer(game, observation, action)
        if choice < 0:
            guarantee.weigh(game, observation, candidates, length)
            choice = cheapest(game, observation, candidates, True)
        if _narrow(guarantee, candidates, guarantee.envelope(length), most, budget, choice):
            return choice if candidates.allowed[choice] else cheapest(game, observation, candidates, True)
    candidates.allowed[choice] = True
    return choice


@compilable
def is_plainly_allowed(
    game: Dynamics,
    guarantee: Any,
    observation: Array,
    candidates: Candidates,
    length: float,
    budget: float,
    action: int,
) -> bool:
    """Whether `judge` would allow an action even if every deficit came out as large as the largest. This is quick."""
    game.next_deficits(observation, candidates.base, candidates.after)
    largest = 0.0
    for deficit in candidates.base:
        largest = max(largest, deficit)
    for k in range(candidates.after.shape[1]):
        largest = max(largest, candidates.after[action, k])
    most_load = len(candidates.tracked) * guarantee.load(largest, guarantee.envelope(length))
    return is_on_offer(game, observation, action) and largest <= budget and most_load <= 1 - 1e-6


@compilable
def _passes(candidates: Candidates, action: int, budget: float) -> bool:
    """Whether an action leaves some deficit above the budget."""
    over = 0
    for q in candidates.tracked:
        over += int(candidates.base[q] > budget)
    for k in range(candidates.after.shape[1]):
        over += int(candidates.after[action, k] > budget) - int(candidates.base[candidates.touched[action, k]] > budget)
    return over > 0


def judge_observations(
    game: Dynamics,
    guarantee: Any,
    candidates: Candidates,
    windowed: bool,
    most: float,
    budgets: Array,
    observations: Array,
    verdict: Verdict,
    over_budget: Array,
) -> None:
    for env in range(len(observations)):
        length = np.inf if windowed else next_length(game, observations[env])
        fallback = judge(game, guarantee, observations[env], candidates, length, most, budgets)
        note(verdict, env, candidates, fallback)
        over_budget[env] = _passes(candidates, fallback, budgets[min(1, len(budgets) - 1)])


class ObservedShield:
    """A shield that judges from float32 observations alone.

    Where no action keeps the budget, one that `opens` allows every action that keeps the guarantee.
    """

    def __init__(
        self, config: ShieldConfig, game: Game, memory: Memory, guarantee: Guarantee, opens: bool = False
    ) -> None:
        # A load is off by a few float32 roundings, times its sensitivity.
        most = float(1 - 8 * RELATIVE_ROUNDING * guarantee.sensitivity)
        # A deficit that float32 shows right at the budget may lie just past it, so a sure action goes first.
        sides = 1 - RELATIVE_ROUNDING, 1 + RELATIVE_ROUNDING
        budgets = [] if config.budget is None else [config.budget * side + TOLERANCE / 2 for side in sides]
        if opens or not budgets:
            budgets.append(np.inf)
        given = game.dynamics, guarantee, make_candidates(game), memory.window > 0, most, np.array(budgets)
        self._game, self._judge = game, game.kernel(judge_observations, *given)

    def judge(self, observations: Array) -> tuple[Verdict, Array]:
        """The verdict, and [B] where no allowed action keeps the budget."""
        verdict = blank_verdict(len(observations), self._game)
        over_budget = np.empty(len(observations), dtype=bool)
        self._judge.run(observations, verdict, over_budget)
        return verdict, over_budget
