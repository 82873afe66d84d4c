"""Playing episodes to their end, in memory that does not grow with their length."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym import loop
from fairgym.engine import Engine
from fairgym.jit import Array
from fairgym.settings import Settings
from fairgym.shield import Guard
from fairgym_agents.asking import Asker
from fairgym_agents.rules.base import ACTION, BEST_WELFARE, BOUND, MAX_DEFICIT, WELFARE, Rule

COMPILED_FROM = 5_000  # rounds; a shorter episode is over before its own kernel would be compiled
CURVE_POINTS = 256  # at most


def traces(
    settings: Settings,
    policy: Any,
    seeds: Sequence[int],
    shield: bool = False,
    budget: float | None = None,
    compiled: bool | None = None,
    write: Callable[[Engine], Array] | None = None,
) -> Iterator[Array]:
    """One episode for each seed, in pieces [5, rounds, episodes] as `Rule.play` records them.

    `write` takes the adversary's place, and gives the next round of every episode.
    """
    engine = Engine(settings, len(seeds), driven=write is not None)
    observations = engine.reset(seeds)
    if compiled is None:
        compiled = settings.horizon >= COMPILED_FROM
    if compiled and isinstance(policy, Rule) and engine.all_compiled and not shield and not write:
        memory = np.zeros((len(seeds), policy.state_size))
        rounds = max(64, 2**16 // (len(seeds) * settings.game.n_agents))
        while not engine.state.clock[:, loop.ENDED].all():
            yield policy.play(engine, memory, rounds)
    else:
        yield from _stepped(engine, observations, policy, Guard(engine, budget) if shield else None, write)


def _stepped(
    engine: Engine, observations: Array, policy: Any, guard: Guard | None, write: Callable[[Engine], Array] | None
) -> Iterator[Array]:
    game = engine.settings.game
    ask, state, starting = Asker(policy, game.n_actions), None, True
    masks = (lambda: guard.verdict().allowed) if guard else engine.on_offer
    playing = np.ones(engine.n_envs, dtype=bool)
    while playing.any():
        trace = np.full((5, 64, engine.n_envs), np.nan)
        for row in trace.swapaxes(0, 1):
            if write:
                observations = engine.offer(game.flatten(write(engine)))
            actions, state = ask(observations, state, starting, masks)
            row[ACTION] = actions = guard.correct(actions)[0] if guard else actions
            row[BEST_WELFARE] = game.welfares(engine.state.values).max(axis=1)
            observations, starting = engine.step(actions, loop.PLAY_OR_RESTART), False
            row[: WELFARE + 1] = engine.state.numbers[loop.MAX_DEFICIT :]
            if not playing.all():
                row[:, ~playing] = np.nan
            if engine.n_ended:
                playing &= ~engine.state.flags.any(axis=0)
                if not playing.any():
                    break
        yield trace


@dataclass
class Episodes:
    """One entry for each episode. `curve` has rows (round, mean largest deficit, bound)."""

    rounds: Array
    peak_deficit: Array
    mean_deficit: Array
    final_deficit: Array
    bound: Array
    welfare: Array
    curve: list[list[float]]


def summarise(pieces: Iterator[Array], horizon: float, on_progress: Callable[[float], None]) -> Episodes:
    sums: Any = 0.0
    rounds: Any = 0
    peak: Any = 0.0
    last: Any = 0.0
    curve, played, stride = np.zeros((0, 3)), 0, 1
    for trace in pieces:
        live = ~np.isnan(trace[MAX_DEFICIT])
        count = live.sum(axis=0)
        trace = trace if live.all() else np.where(live, trace, 0)
        rounds, sums = rounds + count, sums + trace.sum(axis=1)
        peak = np.maximum(peak, trace[MAX_DEFICIT].max(axis=0))
        last = np.where(count > 0, trace[:, count - 1, np.arange(len(count))], last)
        while played + count.max() > stride * CURVE_POINTS:
            curve, stride = curve[1::2], 2 * stride
        marks = np.arange((stride - 1 - played) % stride, count.max(), stride)
        means = trace[: BOUND + 1, marks].sum(axis=2) / live[marks].sum(axis=1)
        curve = np.vstack([curve, np.c_[played + marks + 1, means.T]])
        played += trace.shape[1]
        on_progress(min(1.0, played / horizon))
    best = sums[BEST_WELFARE]
    share = np.divide(sums[WELFARE], best, out=np.ones_like(best), where=best > 0)
    return Episodes(rounds, peak, sums[MAX_DEFICIT] / rounds, last[MAX_DEFICIT], last[BOUND], share, curve.tolist())
