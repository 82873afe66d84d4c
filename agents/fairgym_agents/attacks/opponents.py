"""Opponents that never ask the policy: where a search starts."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fairgym.adversaries import ADVERSARIES
from fairgym.engine import Engine, Settings
from fairgym.support import Array
from fairgym_agents.attacks.brink import furthest_behind
from fairgym_agents.attacks.target import Plays, Target
from fairgym_agents.attacks.values import Values, rounds_from_unit

STEADY_STREAMS = 40


class Opponent(NamedTuple):
    """The adversary of `settings`, or else `write`, which gives the next rounds [B, …] of a batch.

    One that is not `random` answers the same play with the same rounds.
    """

    name: str
    settings: Settings
    write: Callable[[Plays], Array] | None = None
    random: bool = False

    def start(self, target: Target, seeds: Sequence[int]) -> Plays:
        """One episode for each seed."""
        if self.write:
            return target.start(len(seeds))
        engine = Engine(self.settings, len(seeds))
        engine.reset(seeds)
        engine.open_as_a_search()
        return Plays(engine, None)

    def next_rounds(self, plays: Plays) -> Array:
        return self.write(plays) if self.write else plays.engine.waiting_rounds()


def replaying(stream: Array, settings: Settings) -> Opponent:
    """Plays `stream`, and after it all ones."""
    rounds = np.concatenate([stream, rounds_from_unit(settings.game, np.ones((1, settings.game.n_agents)))])
    return Opponent("a fixed stream", settings, lambda plays: rounds[np.minimum(plays.engine.round(), len(stream))])


def adaptive(settings: Settings, values: Values) -> Iterator[Opponent]:
    """Every built-in adversary that fits, all ones, and all ones with surpluses wiped out."""
    for name in (name for name, kind in ADVERSARIES.items() if kind.starts_searches):
        with contextlib.suppress(ValueError):  # it does not fit these settings
            fitted = settings.against(name)
            yield Opponent(f"the {name} adversary", fitted, random=fitted.random)

    def wiping(plays: Plays) -> Array:
        scales = settings.game.by_agent(plays.engine.scales()).max(axis=2)
        return values.rounds(np.ones_like(scales), values.wiping(plays.engine, np.where(scales > 0, scales, 1)))

    def in_pairs(plays: Plays) -> Array:
        present = furthest_behind(values.behind(plays.engine), np.full(plays.engine.n_envs, 2))
        return values.rounds(np.ones(present.shape), np.where(present, values.top, np.nan))

    yield Opponent("all ones", settings, lambda plays: values.ones(plays.engine.n_envs))
    if values.can_leave_out:
        yield Opponent("all ones, for the two furthest behind alone", settings, in_pairs)
    if values.unbounded:
        yield Opponent("all ones, with surpluses wiped out", settings, wiping)


def steady(settings: Settings, values: Values, rng: np.random.Generator) -> Opponent:
    """STEADY_STREAMS streams that each repeat one item."""
    rounds = steady_items(values, rng)
    return Opponent("one item again and again", settings, lambda plays: rounds[: plays.engine.n_envs], random=True)


def steady_items(values: Values, rng: np.random.Generator) -> Array:
    """[STEADY_STREAMS, …]: items that, again and again, catch a policy that compares agents' units."""
    shape = STEADY_STREAMS, values.game.n_agents
    lowered = np.arange(shape[1]) == np.arange(shape[0])[:, None] // 2 % shape[1]
    lowered ^= np.arange(shape[0])[:, None] % 2 == 1  # one agent, or all but one
    numbers = np.where(lowered, np.array([1e-3, 0.99, 0, 0.5, 0.1])[np.arange(shape[0]) // 8, None], 1)
    ceilings = np.full(shape, values.top)
    if values.unbounded:
        ceilings[1::3] = 10.0 ** rng.integers(-6, 13, (len(ceilings[1::3]), 1))
    return values.rounds(numbers, ceilings)


def decoy(settings: Settings, values: Values) -> Opponent:
    """One agent, another in each episode, has a huge value for the first item, and none after that.

    It catches a policy that goes on serving her because of that one item.
    """

    def write(plays: Plays) -> Array:
        chosen = np.eye(plays.engine.n_envs, values.game.n_agents, dtype=bool)
        return values.rounds(np.ones(chosen.shape), np.where(chosen, 1e6 * plays.engine.is_fresh(), 1.0))

    return Opponent("a decoy who wanted only the first item", settings, write, random=True)


def meet(
    target: Target, opponent: Opponent, values: Values, seeds: Sequence[int], last_round: int
) -> Iterator[tuple[Array, Array]]:
    """Play one episode for each seed. Yields each round's values [B, …] and largest deficits [B]."""
    plays = opponent.start(target, seeds)
    for t in range(last_round):
        if t % 64 == 0:
            target.check(f"round {t + 1:,} against {opponent.name}")
        rounds = values.nearest(opponent.next_rounds(plays))
        plays = target.commit(plays, rounds)
        yield rounds, plays.engine.max_deficits()
