"""The most welfare in hindsight at each budget, for the streams of a comparison."""

from typing import Any

import numpy as np

from fairgym.adversaries import ADVERSARIES
from fairgym.data import as_stream
from fairgym.engine.engine import Engine
from fairgym.engine.settings import Settings
from fairgym.games import GAMES
from fairgym.solver.hindsight import Hindsight, is_long
from fairgym.support import Array, limits
from fairgym_agents.attacks.effort import episode_seeds
from fairgym_experiments.reporting.rows import Row, grouped

_MOST_CELLS = 200_000  # in all the streams together, unless they are long enough to be solved through prices


def _ignores_the_policy(row: Row) -> bool:
    kind = ADVERSARIES.get(row["adversary"])
    return row["adversary"] == "data" or (kind is not None and not kind.adaptive)


def _streams(settings: Settings, row: Row) -> list[Any]:
    if settings.stream is not None:
        return [settings.stream]
    engine, rounds = Engine(settings, row["episodes"]), []
    engine.reset(episode_seeds(row["seed"], row["episodes"]))
    for _ in range(int(settings.horizon)):
        rounds.append(engine.waiting_rounds())
        engine.step(np.zeros(engine.n_envs, np.int64))
    return list(np.swapaxes(rounds, 0, 1))


def frontier(rows: list[Row], arguments: dict[str, Any], budgets: Array) -> Array | None:
    """[budgets]: the bound on mean welfare in one setting, or None where there is none to draw."""
    first, kind = rows[0], GAMES.get(rows[0]["env"])
    proportional = kind is not None and kind.has_barrier and first["memory"] == "full" and first["slack"] is None
    if not proportional or arguments.get("start") or not all(map(_ignores_the_policy, rows)):
        return None
    if isinstance(arguments.get("data"), list):
        return None
    given = {name: arguments.get(name) for name in ("data", "entitlements", "n_outcomes")} | {
        "horizon": first["horizon"]
    }
    means, cells = [], 0.0
    for (adversary,), (row, *_) in grouped(rows, "adversary").items():
        source = None if adversary == "data" else adversary
        settings = Settings(first["env"], n_agents=first["n_agents"], adversary=source, **given)
        game, episodes = settings.game, row["episodes"] if source else 1
        most = limits.PROGRAM_CELLS if is_long(settings.horizon, game.n_agents) else _MOST_CELLS
        if (cells := cells + episodes * settings.horizon * game.dynamics.width) > most:
            return None
        streams = [stream[: int(settings.horizon)] for stream in _streams(settings, row)]
        programs = [Hindsight(as_stream(one), game.fair_shares, game.first_scale or None) for one in streams]
        means.append([np.mean([program.welfare(budget) for program in programs]) for budget in budgets])
    return np.mean(means, axis=0)
