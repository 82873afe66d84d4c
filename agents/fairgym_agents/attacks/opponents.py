"""Opponents that never ask the policy, and the harm that an opponent does over many episodes."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fairgym.adversaries import ADVERSARIES
from fairgym.engine import Settings, engine_for
from fairgym.jit import foreseeing
from fairgym.support import Array
from fairgym.theory import TOLERANCE, ShieldConfig
from fairgym_agents.attacks.primitives import furthest_behind
from fairgym_agents.attacks.target import Plays, Target, Values, rounds_from_unit

STEADY_STREAMS = 40
JUDGED_EPISODES = 256  # at least, behind each figure for a stochastic policy
TRIAL_SEEDS = 2**62  # far from the seeds of any comparison
_TRIALS = 16  # of each stream against a stochastic policy, to pick the one that fresh episodes then judge


class Opponent(NamedTuple):
    """The adversary of `settings`, or else `write`, which gives the next rounds [B, …] of a batch.

    One that is not `random` answers the same play with the same rounds. One that replays has its `stream`.
    """

    name: str
    settings: Settings
    write: Callable[[Plays], Array] | None = None
    random: bool = False
    stream: Array | None = None

    def start(self, target: Target, seeds: Sequence[int]) -> Plays:
        """One episode for each seed."""
        if self.write:
            return target.start(len(seeds))
        engine = engine_for(self.settings, len(seeds))
        engine.reset(seeds)
        engine.open_as_a_search()
        return Plays(engine, None)

    def next_rounds(self, plays: Plays) -> Array:
        return self.write(plays) if self.write else plays.engine.waiting_rounds()


def replaying(stream: Array, settings: Settings) -> Opponent:
    """Plays `stream`, and after it all ones."""
    rounds = np.concatenate([stream, rounds_from_unit(settings.game, np.ones((1, settings.game.n_agents)))])

    def write(plays: Plays) -> Array:
        return rounds[np.minimum(plays.engine.round(), len(stream))]

    return Opponent("a fixed stream", settings, write, stream=stream)


def until(last_round: int, opponent: Opponent) -> Opponent:
    """An `opponent` who writes its own rounds up to `last_round`, and after it all ones."""
    ones = replaying(np.zeros((0, *opponent.settings.game.round_shape)), opponent.settings)

    def write(plays: Plays) -> Array:
        return (opponent if plays.engine.round(0) < last_round else ones).next_rounds(plays)

    return opponent._replace(write=write) if opponent.write else opponent


def adaptive(settings: Settings, values: Values) -> Iterator[Opponent]:
    """Every built-in adversary that fits, all ones, and all ones with surpluses wiped out."""
    for name in (name for name, kind in ADVERSARIES.items() if kind.starts_searches):
        with contextlib.suppress(ValueError):  # it does not fit these settings
            fitted = settings.against(name)
            yield Opponent(f"the {name} adversary", fitted, random=fitted.random)

    def wiping(plays: Plays) -> Array:
        scales = values.scales(plays.engine)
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


class Outcomes(NamedTuple):
    """For each episode, its peak deficit and its rounds. Both stop where the slack breaks."""

    peaks: Array
    rounds: Array

    @classmethod
    def at_start(cls, episodes: int) -> "Outcomes":
        return cls(np.zeros(episodes), np.zeros(episodes, dtype=int))

    def after(self, deficits: Array, slack: float) -> "Outcomes":
        """These outcomes after a round with the largest deficits `deficits` [episodes]."""
        playing = ~self.broken(slack)
        return Outcomes(np.where(playing, np.maximum(self.peaks, deficits), self.peaks), self.rounds + playing)

    def broken(self, slack: float) -> Array:
        return self.peaks > slack + TOLERANCE

    def harms(self, slack: float) -> Array:
        """[episodes]: the peak, or with a slack, first of all how early it breaks."""
        return self.peaks if slack == math.inf else np.minimum(self.peaks / (slack + 1), 1) - self.rounds


def play_out(
    target: Target, opponent: Opponent, values: Values, seeds: Sequence[int], last_round: int
) -> tuple[Outcomes, Array]:
    """One episode for each seed. Also returns [last_round]: the mean of the peaks so far, after each round."""
    outcomes, growth = Outcomes.at_start(len(seeds)), np.zeros(last_round)
    for t, (_, deficits) in enumerate(meet(target, opponent, values, seeds, last_round)):
        outcomes = outcomes.after(deficits, target.slack)
        growth[t] = outcomes.peaks.mean()
        if outcomes.broken(target.slack).all():
            break
    return outcomes, np.maximum.accumulate(growth)


def intervals(samples: Array, counted: Array | None = None) -> Array:
    """[…]: half the width of Student's 95% interval for the mean of the `counted` among `samples` […, count]."""
    if samples.shape[-1] < 2:
        return np.zeros(samples.shape[:-1])
    from scipy.special import stdtrit

    where = np.ones(samples.shape, dtype=bool) if counted is None else counted
    count = where.sum(axis=-1)
    freedom = np.maximum(count - 1, 1)
    unit = np.ldexp(1.0, np.frexp(np.abs(samples).max(axis=-1, where=where, initial=0))[1])  # or squares overflow
    deviation = unit * np.std(samples / unit[..., None], axis=-1, where=where)
    return stdtrit(freedom, 0.975) * deviation / np.sqrt(freedom) * (count > 1)


def interval(samples: Array) -> float | None:
    """The interval of one row of samples, or None where nothing varies."""
    return None if np.ptp(samples) == 0 else float(intervals(samples))


def whole(streams: list[Array], values: Values, horizon: int) -> list[Array]:
    """The streams, each with all ones up to the horizon."""
    return [np.concatenate([stream, values.ones(horizon)])[:horizon] for stream in streams]


def outcomes_of(target: Target, values: Values, streams: list[Array], episodes: int) -> Outcomes:
    """[streams, episodes]: what comes of fixed streams, all of one length."""
    by_round = np.stack(streams, axis=1)
    opponent = Opponent(
        "fixed streams", target.settings, lambda plays: by_round[plays.engine.round(0)].repeat(episodes, axis=0)
    )
    outcomes, _ = play_out(target, opponent, values, range(len(streams) * episodes), len(by_round))
    return Outcomes(*(column.reshape(len(streams), episodes) for column in outcomes))


class Shared(NamedTuple):
    """Which stream did most harm, and the means over its episodes."""

    stream: int
    peak: float
    rounds: float


@foreseeing()
def worst_of(
    streams: list[Array], policy: Any, settings: Settings, shield: ShieldConfig | None, stochastic: bool
) -> Shared:
    """Each of the `streams` begins with the game's opening, as in a comparison's rows."""
    target = Target(policy, settings, shield=shield)
    values = target.values()
    opening = settings.game.rounds.opening()
    streams = whole([stream[len(opening) :] for stream in streams], values, int(settings.horizon))
    outcomes = outcomes_of(target, values, streams, _TRIALS if stochastic else 1)
    worst = int(outcomes.harms(target.slack).mean(axis=1).argmax())
    if stochastic:
        outcomes = outcomes_of(target, values, [streams[worst]], JUDGED_EPISODES)
    return Shared(worst, *(float(np.mean(column[0 if stochastic else worst])) for column in outcomes))
