"""The leaderboard: a folder for each task, in it one for each entry, and in that a file for each run."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.engine import Settings
from fairgym.envs import TASKS, Task, find_task, task_named
from fairgym.jit import foreseeing
from fairgym.support import Array
from fairgym.support.checks import import_attribute, whole_number
from fairgym.support.text import say
from fairgym_agents.attacks import search
from fairgym_agents.learned.entries import StoredRun, read_run, run_files, write_run
from fairgym_agents.scoring.contestants import policy_of
from fairgym_agents.scoring.figures import on_test_stream, replayed_peak, settings_for
from fairgym_experiments.reporting.results import Results
from fairgym_experiments.reporting.rows import Row
from fairgym_experiments.tasks.scores import score_row

ENTRIES = Path(__file__).with_name("entries")
_AGREEMENT = 1e-6  # between a stored figure and its replay


def _is_current(run: StoredRun) -> bool:
    task = find_task(run.task)
    return task is not None and (task.peak is None or run.search_version == search.VERSION)


def leaderboard(task: str | None = None, folder: str | os.PathLike[str] = ENTRIES) -> Results:
    """The rows of the stored entries, as `score` gives them, best first in each task. Nothing is played.

    A row also has the entry's `command`, `steps` and `seeds`, and says whether it `learned_alone`, from the task's
    observation and with no shield. An entry of another version of the task or the search is left out.

    Args:
        task: A task's name or id. By default, all.
        folder: Another leaderboard than the one that fairgym ships.
    """
    rows = []
    for one in [task_named(task)] if task else TASKS.values():
        own = [_entry_row(entry, one) for entry in sorted(Path(folder, one.name).glob("*")) if run_files(entry)]
        rows += sorted(filter(None, own), key=lambda row: -row["score"])
    return Results(rows)


def _entry_row(entry: Path, task: Task) -> Row | None:
    runs = [read_run(file) for file in run_files(entry)]
    if not all(run.task == task.id and _is_current(run) for run in runs):
        say(f"The entry {entry} is left out, since it is of another task or version. Score its runs again.")
        return None
    row = score_row(entry.name, task, [run.figures for run in runs])
    row |= {"learned_alone": all(run.contestant.learned_alone for run in runs), "command": runs[0].command}
    return row | {"steps": max(run.steps for run in runs), "seeds": [run.seed for run in runs]}


def _rounds_of(stream: Any, task: Task) -> Array:
    """[rounds, …]: a user's stream, if the task's adversary could have played it."""
    if task.peak is None:
        raise ValueError(f"{task.name} has no worst case, so no stream can lower its entries. Leave the stream out.")
    own = settings_for(task)
    arguments = own.arguments()
    arguments.update(adversary=None, data=stream, horizon=None, n_agents=None)
    with warnings.catch_warnings():  # in an attack, one huge value is no slip
        warnings.filterwarnings("ignore", ".*Deficits are measured in the largest item")
        settings = Settings(**arguments)
    assert settings.replay is not None and settings.stream is not None
    lacks_outcomes = settings.stream.on_offer is not None and not settings.stream.on_offer.all()
    if settings.layout.shapes != own.layout.shapes or len(settings.replay.streams) > 1 or lacks_outcomes:
        raise ValueError(
            f"{task.name} takes one stream of {own.game.n_agents} agents. Every agent and outcome must take part in "
            "every round."
        )
    if settings.horizon > own.horizon:
        raise ValueError(f"The stream has {settings.horizon:,} rounds. {task.name} takes at most {own.horizon}.")
    return settings.game.rounds.unflatten(settings.replay.rounds[:-1])


def _replays(run: StoredRun, policy: Any, task: Task, episodes: int) -> bool:
    figures = run.figures
    pairs: list[tuple[Any, Any]] = []
    if task.peak:
        if figures.stream is None or figures.worst_peak is None:
            return False
        pairs.append((figures.worst_peak, replayed_peak(policy, task, _rounds_of(figures.stream, task))))
    if task.welfare:
        if (
            figures.welfares is None
            or figures.peaks is None
            or not len(figures.welfares) == len(figures.peaks) == task.episodes
        ):
            return False
        again = on_test_stream(policy, task, episodes)
        pairs += [(figures.welfares[:episodes], again.welfares), (figures.peaks[:episodes], again.peaks)]
    return all(np.allclose(stored, replayed, rtol=_AGREEMENT, atol=0) for stored, replayed in pairs)


@foreseeing()
def check_entry(
    entry: str | os.PathLike[str] = ENTRIES, *, stream: Any = None, network: Any = None, episodes: int | None = None
) -> list[Row]:
    """Replay each run of an entry, and return a row for each: its `file`, its `score`, and whether it `replays`.

    Args:
        entry: A run's file, or a folder with any number of entries in it. By default, the whole leaderboard.
        stream: Rounds to attack with, as `data` takes them. A run to which they do more harm than its own worst stream
            is stored with them, and its row says what it was `lowered_from`.
        network: For an entry with a network of its own, that class, or its module:Class. Its code is run.
        episodes: Replay only so many of the test's episodes. This serves a slow policy that is deterministic.
    """
    path = Path(entry)
    files = run_files(path) or [file for folder in sorted(path.glob("**/")) for file in run_files(folder)]
    if not files:
        raise ValueError(f"There is no entry at {path}. Give what `fairgym train --task` or `score --out` wrote.")
    trusted = import_attribute(network) if isinstance(network, str) else network
    runs = {file: read_run(file) for file in files}
    tasks = {file: task_named(run.task) for file, run in runs.items()}
    attacks = {task.name: _rounds_of(stream, task) for task in tasks.values() if stream is not None}
    rows = []
    for file, run in runs.items():
        task = tasks[file]
        policy = policy_of(run.contestant, task, trusted)
        count = task.episodes if episodes is None else min(task.episodes, whole_number("episodes", episodes, 1))
        row: Row = {"file": str(file), "task": task.name, "replays": _replays(run, policy, task, count)}
        row["score"] = run.figures.score_in(task) if row["replays"] else None
        if row["replays"] and task.name in attacks:
            peak = replayed_peak(policy, task, attacks[task.name])
            if peak > (1 + _AGREEMENT) * (run.figures.worst_peak or 0):
                figures = run.figures._replace(worst_peak=peak, stream=attacks[task.name])
                write_run(file, replace(run, figures=figures))
                row |= {"lowered_from": row["score"], "score": figures.score_in(task)}
        rows.append(row)
    return rows
