"""Audit the decisions that were really made, and set rules beside them."""

import contextlib
import math
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

from fairgym.audit import log_measures
from fairgym.data import OPTIONS, Stream, load_stream
from fairgym.engine import Settings, Standings
from fairgym.envs import game_of
from fairgym.games import Proof, preset_of
from fairgym.jit import foreseeing
from fairgym.solver import program_for
from fairgym.support.checks import Misfit
from fairgym.support.files import check_writable
from fairgym.theory import ShieldConfig
from fairgym_agents.allocator import recorded_arguments
from fairgym_agents.factory import make_policy
from fairgym_agents.rules.logged import logged_actions
from fairgym_experiments.comparing.play import summarise, traces
from fairgym_experiments.reporting.audits import BUDGET, Audit
from fairgym_experiments.reporting.frontier import TooMuchWork, check_work
from fairgym_experiments.reporting.progress import Report, part_of
from fairgym_experiments.reporting.progress import progress as show_progress
from fairgym_experiments.reporting.ranking import game_title
from fairgym_experiments.reporting.requirements import furthest_behind, requirement_rows
from fairgym_experiments.reporting.rows import Row

_POINTS = 1000  # of the curve of gaps, at most
_MOST_STEPS = 200_000  # for a rule that is asked step by step
_BESIDE = (("potential", None), ("dual", ShieldConfig(BUDGET)))


def _played(settings: Settings, name: str, shield: ShieldConfig | None, standings: Standings, report: Report) -> Row:
    pieces = traces(settings, make_policy(name, settings), [0], shield, standings=standings)
    with foreseeing(settings.horizon):
        played = summarise(pieces, settings.horizon, lambda share: report(share, ""), settings.game.spec.costs)
    figures = {measure: float(getattr(played, measure)[0]) for measure in ("peak_deficit", "final_deficit", "welfare")}
    return (
        {"policy": name, "budget": shield and shield.budget}
        | figures
        | furthest_behind(requirement_rows(settings, standings))
    )


def _beside(settings: Settings, notes: list[str], report: Report) -> list[Row]:
    rows, game = [], settings.game
    for place, (name, shield) in enumerate(_BESIDE, start=1):
        try:
            if (shield or game.spec.steps > 1) and settings.horizon * game.spec.steps > _MOST_STEPS:
                raise Misfit(f"It plays at most {_MOST_STEPS:,} decisions here; `fairgym compare` plays any number.")
            standings = Standings.blank(game.dynamics, 1)
            rows.append(_played(settings, name, shield, standings, part_of(report, place, 3, name)))
        except Misfit as reason:
            notes.append(f"The rule {name} is left out. {reason}")
    return rows


def _in_hindsight(settings: Settings, notes: list[str]) -> float | None:
    assert settings.stream is not None
    try:
        if not settings.game.has(Proof.HINDSIGHT):
            raise Misfit(f"It is not worked out for {settings.game.name}.")
        check_work(settings, 1, every_round=False)
        return program_for(settings.game, settings.stream, settings.arguments()["memory"]).welfare(BUDGET)
    except (TooMuchWork, ValueError) as reason:
        notes.append(
            f"The most welfare in hindsight is left out. {str(reason) or 'It would take too long at this size.'}"
        )
        return None


@contextlib.contextmanager
def reading_log(log: Any, names_decisions: bool) -> Iterator[None]:
    """A log whose decisions are not named fails as a table of values, and the reader's own advice would mislead."""
    try:
        yield
    except ValueError as error:
        if names_decisions or not str(error).startswith(f"{log}, line") or "--history" in str(error):
            raise
        raise ValueError(
            f"Name the column of {log} that holds the decisions, as in --columns decision=received_by."
        ) from None


def _read(log: Any, options: dict[str, Any], env: str | None, arguments: dict[str, Any]) -> Stream:
    if isinstance(log, Stream):
        for name in options:
            raise ValueError(f"{name} says how to read a table, and this log is read already. Leave it out.")
        return log
    absences = arguments.get("absences", env and preset_of(game_of(env)).get("absences"))
    with reading_log(log, "decision" in options.get("columns", ())):
        return load_stream(log, **{"missing": "absent" if absences else "error"} | options)


def audit_log(
    log: Any,
    env: str | None = None,
    *,
    columns: dict[str, str] | None = None,
    report: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **arguments: Any,
) -> Audit:
    """How unfair the decisions of a log were, to whom, and what rules would have done with the same rounds.

    Args:
        log: A `Stream` with decisions, a file, or a frame.
        env: A game's name or id. By default a history's own, PublicDecision for outcomes, and else Proportional.
        columns: As for `load_stream`. It must name the "decision", unless the file is a history.
        report: Also write a self-contained HTML page to this file.
        progress: Show progress on standard error.
        **arguments: The options of `load_stream`, and the environment's arguments, such as `entitlements` or `memory`.
    """
    check_writable(report)
    for name in arguments.keys() & {"data", "adversary", "horizon", "start", "slack", "reports"}:
        raise ValueError(f"An audit plays the whole log, as it is. Leave {name} out; for a part, slice the stream.")
    arguments["columns"] = columns
    options = {name: given for name in OPTIONS if (given := arguments.pop(name, None)) is not None}
    stream = _read(log, options, env, arguments)
    if env is None and not stream.recorded and stream.outcomes and stream.items is None:
        env = "PublicDecision"
    arguments = recorded_arguments(stream, env, after_joins=True) | arguments
    settings, notes = Settings(game_of(arguments.pop("env")), data=stream, **arguments), list[str]()
    game, played = settings.game, settings.stream
    assert played is not None
    actions, stride = logged_actions(game, played), math.ceil(len(played) / _POINTS)
    standings = Standings.blank(game.dynamics, 1, len(played) // stride + 1, stride)
    with show_progress("Auditing", progress) as tell:
        logged = _played(settings, "logged", None, standings, part_of(tell, 0, 3, "the log"))
        policies = [logged, *_beside(settings, notes, tell)]
    if stream.undecided:
        notes.append(f"{stream.undecided:,} of the log's rounds had no decision, and were skipped.")
    if game.spec.note_on_audit:
        notes.append(game.spec.note_on_audit)
    setting = {"env": game.name, "memory": settings.memory.label} | settings.columns()
    audit = Audit(
        title=f"{stream.source}: {game_title(setting)}, {len(played):,} rounds",
        setting=setting,
        requirements=requirement_rows(settings, standings),
        policies=policies,
        hindsight_welfare=_in_hindsight(settings, notes),
        measures=log_measures(game, played, actions) if game.compiled else {},
        notes=notes,
        rounds=stride * np.arange(len(standings.curve)),
        gaps=standings.curve[:, game.tracked],
    )
    for row in audit.requirements:
        row["worst_label"] = row["worst_round"] and played.label_of(row["worst_round"] - 1)
    if report is not None:
        audit.save(report, "html")
    return audit
