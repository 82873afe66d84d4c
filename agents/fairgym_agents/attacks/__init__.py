"""The search for the shortest stream that breaks a policy."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym import loop
from fairgym.adversaries import compiled
from fairgym.checks import real_number, whole_number
from fairgym.engine import Engine
from fairgym.games.proportional import BoundedProportional
from fairgym.jit import Array
from fairgym.memory import FULL
from fairgym.settings import Settings
from fairgym_agents.attacks import breadth
from fairgym_agents.attacks.beam import beam_search
from fairgym_agents.attacks.guides import guides
from fairgym_agents.attacks.target import Target

_MOST_OBSERVED = 300_000  # numbers in one observation


@dataclass(frozen=True)
class Attack:
    """Replaying `stream` breaks the policy in round `rounds`.

    Both are None if no break was found, which does not make the policy safe. `exact` says that no
    shorter stream exists on the grid, among states within the surplus limit.
    """

    rounds: int | None
    exact: bool
    stream: Array | None
    method: str
    timed_out: bool


def attack(
    policy: Any,
    settings: Settings,
    grid: int = 32,
    width: int = 256,
    max_surplus: float | None = None,
    time_limit: float = 600,
    seed: int = 0,
    on_progress: Callable[[float, str], None] = lambda share, step: None,
) -> Attack:
    """Try the adaptive adversaries, then beams, and then, where it can be done, everything shorter."""
    game, slack = settings.game, settings.slack
    if slack is None or settings.stream is not None:
        raise ValueError("exploit writes a stream that breaks a slack. Give a slack, such as 2, and no data.")
    grid, width = whole_number("grid", grid, 1, 2**20), whole_number("width", width, 1, 100_000)
    max_surplus = 3 * slack if max_surplus is None else real_number("max_surplus", max_surplus, 0)
    horizon = whole_number("The horizon of a search", settings.horizon, 1)
    if settings.layout.size > _MOST_OBSERVED:
        raise ValueError(
            f"An observation of {settings.layout.size:,} numbers is too large to search. "
            f"Use fewer agents, outcomes or values: at most {_MOST_OBSERVED:,} numbers fit."
        )
    target = Target(policy, settings, grid, real_number("time_limit", time_limit, 0), on_progress)
    exhaustive = isinstance(game, BoundedProportional) and game.n_agents == 2 and settings.memory.kind == FULL
    if exhaustive := exhaustive and target.deterministic:
        breadth.check_size(slack, grid, max_surplus)
    best: Any = None
    method = "none"

    def consider(stream: Array | None, found_by: str) -> bool:
        """Keep a stream if a replay bears it out, and say whether it did."""
        nonlocal best, method
        replayed = None if stream is None else target.replay(stream)
        if replayed is not None and (best is None or len(replayed) < len(best)):
            best, method = replayed, found_by
        return stream is None or replayed is not None

    def shorter() -> int:
        return horizon if best is None else len(best) - 1

    exact, timed_out = False, True
    with contextlib.suppress(TimeoutError):
        for name, formula in (("pressure", compiled.pressure), ("lower-bound", compiled.lower_bound), ("ones", _ones)):
            consider(target.play(_writer(target, formula), shorter()), f"the {name} adversary")
        # A known break prunes the exhaustive search. Where that is sure to finish, narrow beams are enough.
        merging = exhaustive and not target.reads("memory") and not target.stateful
        if target.deterministic:
            _beams(target, min(width, 16) if merging else width, seed, shorter, consider)
        if exhaustive:
            with contextlib.suppress(breadth.TooManyStates):
                shortest = breadth.Breadth(target, max_surplus).search(shorter())
                exact = consider(shortest, "breadth-first search")
        timed_out = False
    return Attack(None if best is None else len(best), exact and best is not None, best, method, timed_out)


def _beams(
    target: Target, width: int, seed: int, shorter: Callable[[], int], consider: Callable[[Array | None, str], bool]
) -> None:
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    for name, guide in guides(target).items():

        def tell(beam: Engine, name: str = name) -> None:
            target.check(f"round {beam.state.clock[0, loop.ROUND] + 1:.0f} of {shorter()}, guided by {name}")

        consider(beam_search(target, guide, width, shorter(), rng, tell), f"beam search, guided by {name}")


def _ones(values: Array, shares: Array, level: float, n: int) -> None:
    values[:] = 1


def _writer(target: Target, formula: Callable[..., None]) -> Callable[[Engine, int], Array]:
    """An adversary's rounds, moved to the nearest values of the alphabet."""
    game = target.settings.game

    def write(engine: Engine, t: int) -> Array:
        target.check(f"round {t + 1:,} against an adversary")
        formula(units := np.zeros(game.n_agents), engine.state.shares[0], engine.state.clock[0, loop.LEVEL], len(units))
        values = game.from_unit(units)[: np.prod(game.round_shape)].reshape(game.round_shape)
        return target.alphabet[np.searchsorted((target.alphabet[1:] + target.alphabet[:-1]) / 2, values)]

    return write
