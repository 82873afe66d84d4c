"""The most welfare in hindsight at each budget, for the streams of a comparison."""

import itertools
from typing import Any

import numpy as np

from fairgym.adversaries import ADVERSARIES
from fairgym.data import Stream
from fairgym.engine import Engine, Settings, declared_arguments, spread_evenly
from fairgym.games import GAMES, Proof
from fairgym.solver import is_solved_by_prices, program_for, work_of
from fairgym.support import Array, limits
from fairgym.theory import MEMORIES
from fairgym_agents.attacks.effort import episode_seeds
from fairgym_experiments.reporting.progress import Report, unreported
from fairgym_experiments.reporting.rows import Row, grouped

# In the seconds of `work_of`, for a whole line. Ctrl-C waits for the solver, so each program has a limit too.
_MOST_WORK, _MOST_FOR_EVERY_ROUND, _MOST_AT_A_TIME = 20, 10, 1


class TooMuchWork(Exception):
    """The line exists, but would take too long to work out."""


def _ignores_the_policy(row: Row) -> bool:
    kind = ADVERSARIES.get(row["adversary"])
    return row["adversary"] == "data" or (kind is not None and not kind.adaptive)


def programs(settings: Settings, seed: int, episodes: int) -> list[Any]:
    """One for the data, or for each episode that a comparison plays against an adversary that does not adapt."""
    game, horizon = settings.game, int(settings.horizon)
    if settings.stream is not None:
        streams = [settings.stream[:horizon]]
    else:
        engine, rounds = Engine(settings, episodes), []
        engine.reset(spread_evenly(settings, episode_seeds(seed, episodes)))
        for _ in range(horizon):
            rounds.append(engine.waiting_rounds())
            for _ in range(game.spec.steps):
                engine.step(np.zeros(episodes, np.int64))
        streams = [Stream(values, absences=np.isnan(values).any()) for values in np.swapaxes(rounds, 0, 1)]
    return [program_for(game, stream, settings.arguments()["memory"]) for stream in streams]


def frontier(
    rows: list[Row], arguments: dict[str, Any], budgets: Array, every_round: bool = False, report: Report = unreported
) -> Array | None:
    """[budgets]: the bound on mean welfare in one setting, or None where there is none to draw."""
    first, kind, memory = rows[0], GAMES.get(rows[0]["env"]), MEMORIES.get(rows[0]["memory"].partition(":")[0])
    if not (
        kind
        and kind(first["n_agents"]).has(Proof.HINDSIGHT)
        and memory
        and memory.keeps_local_balance
        and first["slack"] is None
    ):
        return None
    if arguments.get("start") or isinstance(arguments.get("data"), list) or not all(map(_ignores_the_policy, rows)):
        return None
    declared = [argument for argument in declared_arguments(kind.arguments).values() if argument.matters]
    given = {one.name: (arguments if one.listed else first).get(one.name) for one in declared}  # a row rounds a list
    given["reports"] = None  # hindsight knows the truth
    given |= {"data": arguments.get("data"), "absences": bool(first.get("absences"))}
    sources = []
    for (adversary,), (row, *_) in grouped(rows, "adversary").items():
        settings = Settings(first["env"], adversary=None if adversary == "data" else adversary, **given)
        sources.append((settings, row["seed"], 1 if adversary == "data" else row["episodes"]))
    count = len(budgets) * sum(episodes for *_, episodes in sources)
    check_work(settings, count, every_round)
    done = itertools.count()

    def reported(program: Any, budget: float) -> float:
        report(next(done) / count, "in hindsight" + " for every round" * every_round)
        try:
            return program.welfare_in_every_round(budget) if every_round else program.welfare(budget)
        except ValueError:  # the solver has failed, so the line has a gap here
            return np.nan

    streams = (programs(*source) for source in sources)
    return np.mean([[np.mean([reported(one, budget) for one in own]) for budget in budgets] for own in streams], axis=0)


def check_work(settings: Settings, count: int, every_round: bool) -> None:
    """For `count` programs of this size."""
    rounds, shape = settings.horizon, settings.game.round_shape
    work, in_small_steps = (rate(settings.game, rounds, every_round) for rate in (work_of, is_solved_by_prices))
    too_long = count * work > (_MOST_FOR_EVERY_ROUND if every_round else _MOST_WORK)
    if too_long or rounds * np.prod(shape) > limits.PROGRAM_CELLS or (work > _MOST_AT_A_TIME and not in_small_steps):
        raise TooMuchWork
