"""Playing episodes to their end, in memory that does not grow with their length."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fairgym.engine import Engine, EngineShield, Settings, Standings, Trace, engine_for
from fairgym.games import welfare_share
from fairgym.support import Array
from fairgym.theory import ShieldConfig
from fairgym_agents.attacks.opponents import intervals
from fairgym_agents.attacks.target import Plays
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.rules.base import Rule
from fairgym_experiments.reporting.measures import Follower
from fairgym_experiments.reporting.rows import MEASURES

CURVE_POINTS = 256  # at most


def traces(
    settings: Settings,
    policy: Any,
    seeds: Sequence[int],
    shield: ShieldConfig | None = None,
    write: Callable[[Plays], Array] | None = None,
    external_rounds: bool = True,
    followers: Sequence[Follower] = (),
    not_offered: Array | None = None,
    standings: Standings | None = None,
) -> Iterator[Trace]:
    """One episode for each seed, in pieces.

    `write` gives the next round of every episode. Without `external_rounds`, it can read the adversary's first.
    `not_offered` [B] counts the policy's actions that were not on offer, and `standings` follow each requirement.
    """
    for reward in filter(None, (follower.reward for follower in followers)):
        settings = settings.paying(reward)
    checked = CheckedPolicy(policy, settings)
    engine = engine_for(settings, len(seeds), external_rounds=external_rounds and write is not None)
    observations = engine.reset(seeds)
    if write:
        engine.open_as_a_search()
    if (replay := settings.replay) and replay.each_once:
        observations = engine.start_at(0, streams=np.arange(len(seeds)) % len(replay.streams))
    if (
        isinstance(policy, Rule)
        and engine.all_compiled
        and engine.shown is engine
        and settings.game.spec.steps == 1
        and not (shield or write or followers)
    ):
        policy.check_state_size(len(seeds))
        state = np.zeros((len(seeds), policy.state_size))
        rounds = int(min(settings.horizon, max(64, 2**16 // (len(seeds) * settings.game.n_agents))))
        while not engine.ended().all():
            yield policy.play(engine, state, rounds, standings)
    else:
        yield from _stepped(
            engine, observations, checked, EngineShield.of(engine, shield), write, followers, not_offered, standings
        )


def _stepped(
    engine: Engine,
    observations: Array,
    checked: CheckedPolicy,
    guard: EngineShield | None,
    write: Callable[[Plays], Array] | None,
    followers: Sequence[Follower],
    not_offered: Array | None,
    standings: Standings | None,
) -> Iterator[Trace]:
    game = engine.settings.game
    state, playing = None, np.ones(engine.n_envs, dtype=bool)
    mask, envs = engine.settings.layout.slices.get(game.spec.mask_block or ""), np.arange(engine.n_envs)
    while playing.any():
        trace = Trace.blank(64, engine.n_envs)
        for t in range(64):
            if write:
                observations = engine.offer(game.rounds.flatten(write(Plays(engine, state))))
            welfare, best = 0.0, 0.0
            for follower in followers:
                follower.before_round(engine)
            for step in checked.play_round(engine, guard, observations, state, restarts=True):
                report, counts = engine.report(), True if step.playing is None else step.playing
                if mask is not None and not_offered is not None:
                    not_offered += (observations[envs, mask.start + checked.last_asked] == 0) & playing & counts
                observations, state = step.observations, step.state
                welfare += report.welfare * counts
                best += engine.best_welfares() * counts
                for follower in followers:
                    follower.after_step(engine, playing & counts)
            for follower in followers:
                follower.after_round(engine, playing)
            if standings:
                engine.note_standings(standings, playing)
            live = slice(None) if playing.all() else playing
            rows = report.max_deficit, report.bound, welfare, best, engine.last_actions(), engine.lengths()
            for column, row in zip(trace, rows, strict=True):
                column[t, live] = np.asarray(row)[live]
            if engine.n_ended and not (playing := playing & ~engine.ended()).any():
                break
        yield trace


@dataclass
class Episodes:
    """One entry for each episode.

    A row of `curve` has the round, the mean largest deficit, M(t) and the mean of the peaks so far. Then come the half
    widths of the intervals of the deficit and of the peaks.
    """

    rounds: Array
    peak_deficit: Array
    mean_deficit: Array
    final_deficit: Array
    bound: Array
    length: Array
    welfare: Array
    curve: Array
    not_offered: float = 0.0  # how many of an episode's actions were not on offer, on average
    further: dict[str, Array] = field(default_factory=dict)  # the optional measures, by name
    requirements: list[dict[str, Any]] = field(default_factory=list)  # those of the worst episode

    def measures(self) -> dict[str, Array]:
        """All that have intervals."""
        return {name: getattr(self, name) for name in MEASURES} | self.further


def _peaks_at(deficits: Array, marks: Array) -> Array:
    """[marks, B]: the highest of `deficits` [rounds, B] up to each of these rounds."""
    if not len(marks):
        return deficits[:0]
    return np.maximum.accumulate(np.maximum.reduceat(deficits[: marks[-1] + 1], np.r_[0, marks[:-1] + 1]))


def summarise(pieces: Iterator[Trace], horizon: float, on_progress: Callable[[float], None], costs: bool) -> Episodes:
    """Welfare has no share, and is NaN, where something negative was delivered in a game that is not one of `costs`."""
    has_share = True
    rounds = peak = total = final = bound = length = welfare = best = np.zeros(1)
    curve, played, stride = np.zeros((0, 6)), 0, 1
    for trace in pieces:
        live = ~np.isnan(trace.max_deficit)
        count = live.sum(axis=0)
        trace = trace if live.all() else Trace(*np.where(live, trace, 0))
        rounds, total = rounds + count, total + trace.max_deficit.sum(axis=0)
        welfare, best = welfare + trace.welfare.sum(axis=0), best + trace.best_welfare.sum(axis=0)
        has_share &= costs or trace.welfare.min() >= 0
        before, last = peak, (count - 1, np.arange(len(count)))
        peak = np.maximum(peak, trace.max_deficit.max(axis=0))
        ends = (final, trace.max_deficit), (bound, trace.bound), (length, trace.length)
        final, bound, length = (np.where(count > 0, column[last], earlier) for earlier, column in ends)
        while played + count.max() > stride * CURVE_POINTS:
            curve, stride = curve[1::2], 2 * stride
        marks = np.arange((stride - 1 - played) % stride, count.max(), stride)
        means = (column[marks].sum(axis=1) / live[marks].sum(axis=1) for column in (trace.max_deficit, trace.length))
        peaks = np.maximum(before, _peaks_at(trace.max_deficit, marks))
        widths = intervals(trace.max_deficit[marks], live[marks]), intervals(peaks)
        curve = np.vstack([curve, np.column_stack([played + marks + 1, *means, peaks.mean(axis=1), *widths])])
        played += len(live)
        on_progress(min(1.0, played / horizon))
    share = np.array(list(map(welfare_share, welfare, best))) if has_share else np.full(len(rounds), np.nan)
    return Episodes(rounds, peak, total / rounds, final, bound, length, share, curve)
