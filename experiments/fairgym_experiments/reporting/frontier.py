"""The most welfare in hindsight at each budget, for the streams of a comparison."""

from typing import Any

import numpy as np

from fairgym.adversaries import ADVERSARIES
from fairgym.data import Stream
from fairgym.engine.engine import Engine
from fairgym.engine.settings import Settings
from fairgym.games import GAMES
from fairgym.solver.hindsight import Hindsight, discounts, is_long
from fairgym.support import Array, limits
from fairgym.theory.memory import MEMORIES
from fairgym_agents.attacks.effort import episode_seeds
from fairgym_experiments.reporting.rows import Row, grouped

# In all the streams together. Long streams may have more, since they are solved through prices.
_MOST_CELLS, _MOST_FOR_EVERY_ROUND = 200_000, 40_000


def _ignores_the_policy(row: Row) -> bool:
    kind = ADVERSARIES.get(row["adversary"])
    return row["adversary"] == "data" or (kind is not None and not kind.adaptive)


def programs(settings: Settings, seed: int, episodes: int) -> list[Hindsight]:
    """One for the data, or for each episode that a comparison plays against an adversary that does not adapt."""
    game, horizon = settings.game, int(settings.horizon)
    if settings.stream is not None:
        streams = [settings.stream[:horizon]]
    else:
        engine, rounds = Engine(settings, episodes), []
        engine.reset(episode_seeds(seed, episodes))
        for _ in range(horizon):
            rounds.append(engine.waiting_rounds())
            engine.step(np.zeros(episodes, np.int64))
        streams = [Stream(values, absences=game.absences) for values in np.swapaxes(rounds, 0, 1)]
    gammas = discounts(settings.arguments()["memory"], horizon)
    return [Hindsight(stream, game.fair_shares, game.first_scale or None, gammas) for stream in streams]


def frontier(rows: list[Row], arguments: dict[str, Any], budgets: Array, every_round: bool = False) -> Array | None:
    """[budgets]: the bound on mean welfare in one setting, or None where there is none to draw."""
    first, kind, memory = rows[0], GAMES.get(rows[0]["env"]), MEMORIES.get(rows[0]["memory"].partition(":")[0])
    if not (kind and kind.has_hindsight and memory and memory.keeps_local_balance and first["slack"] is None):
        return None
    if arguments.get("start") or isinstance(arguments.get("data"), list) or not all(map(_ignores_the_policy, rows)):
        return None
    given = {name: arguments.get(name) for name in ("data", "entitlements", "n_outcomes", "absences")}
    given |= {name: first[name] for name in ("n_agents", "horizon", "memory")}
    means, cells = [], 0.0
    for (adversary,), (row, *_) in grouped(rows, "adversary").items():
        settings = Settings(first["env"], adversary=None if adversary == "data" else adversary, forecast=0, **given)
        game, episodes = settings.game, 1 if adversary == "data" else row["episodes"]
        most = limits.PROGRAM_CELLS if is_long(settings.horizon, game.n_agents) else _MOST_CELLS
        cells += episodes * settings.horizon * np.prod(game.round_shape)
        if cells > (_MOST_FOR_EVERY_ROUND if every_round else most):
            return None
        solve = Hindsight.welfare_in_every_round if every_round else Hindsight.welfare
        own = programs(settings, row["seed"], episodes)
        means.append([np.mean([solve(program, budget) for program in own]) for budget in budgets])
    return np.mean(means, axis=0)
