"""Opponents that never ask the policy: where a search starts, and all that a random policy can meet."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fairgym.adversaries import ADVERSARIES
from fairgym.engine.engine import Engine
from fairgym.engine.settings import Settings
from fairgym.games.base import LARGEST_GENERATED
from fairgym.support import Array
from fairgym_agents.attacks.target import Plays, Target
from fairgym_agents.attacks.values import JUMP, Values

STEADY_STREAMS = 40


class Opponent(NamedTuple):
    """The adversary of `settings`, or else `write`, which gives the next rounds [B, …] of a batch.

    One that is not `random` answers the same play with the same rounds.
    """

    name: str
    settings: Settings
    write: Callable[[Engine], Array] | None = None
    random: bool = False


def replaying(stream: Array, settings: Settings) -> Opponent:
    """Plays `stream`, and after it all ones."""
    rounds = np.concatenate([stream, settings.game.rounds_from_unit(np.ones((1, settings.game.n_agents)))])
    return Opponent("a stream", settings, lambda engine: rounds[np.minimum(engine.round(), len(stream))])


def adaptive(settings: Settings, values: Values) -> Iterator[Opponent]:
    """Every built-in adversary that fits, all ones, and all ones with surpluses wiped out."""
    game = settings.game
    for name in ADVERSARIES:
        with contextlib.suppress(ValueError):  # it does not fit these settings
            fitted = settings.against(name)
            yield Opponent(f"the {name} adversary", fitted, random=fitted.random)

    def ones(engine: Engine) -> Array:
        numbers = np.ones((engine.n_envs, game.n_agents))
        return values.rounds(numbers, values.top * numbers)

    def wiping(engine: Engine) -> Array:
        scales = game.by_agent(engine.scales()).max(axis=2)
        ahead = game.by_agent(engine.signed_deficits()).max(axis=2) < -1
        ceilings = np.where(scales > 0, scales, 1) * np.where(ahead, JUMP / 4, 1)  # small jumps last longer
        return values.rounds(np.ones_like(ceilings), np.minimum(ceilings, LARGEST_GENERATED))

    yield Opponent("all ones", settings, ones)
    if values.unbounded:
        yield Opponent("all ones, with surpluses wiped out", settings, wiping)


def steady(settings: Settings, values: Values, rng: np.random.Generator) -> Opponent:
    """STEADY_STREAMS streams that each repeat one item. They catch a policy that compares agents' units."""
    shape = STEADY_STREAMS, settings.game.n_agents
    lowered = np.arange(shape[1]) == np.arange(shape[0])[:, None] // 2 % shape[1]
    lowered ^= np.arange(shape[0])[:, None] % 2 == 1  # one agent, or all but one
    numbers = np.where(lowered, np.array([1e-3, 0.99, 0, 0.5, 0.1])[np.arange(shape[0]) // 8, None], 1)
    ceilings = np.full(shape, values.top)
    if values.unbounded:
        ceilings[1::3] = 10.0 ** rng.integers(-6, 13, (len(ceilings[1::3]), 1))
    rounds = values.rounds(numbers, ceilings)
    return Opponent("one item again and again", settings, lambda engine: rounds[: engine.n_envs], random=True)


def meet(
    target: Target, opponent: Opponent, values: Values, seeds: Sequence[int], last_round: int
) -> Iterator[tuple[Array, Array]]:
    """Play one episode for each seed. Yields each round's values [B, …] and largest deficits [B]."""
    plays = target.start(len(seeds)) if opponent.write else Plays(Engine(opponent.settings, len(seeds)), None)
    if not opponent.write:
        plays.engine.reset(seeds)
    for t in range(last_round):
        if t % 64 == 0:
            target.check(f"round {t + 1:,} against {opponent.name}")
        rounds = values.nearest(opponent.write(plays.engine) if opponent.write else plays.engine.waiting_rounds())
        plays, _ = target.play(plays, rounds)
        yield rounds, plays.engine.max_deficits()
