"""`score`: policies on the tasks' tests, as rows and as entries."""

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fairgym.engine import settings_of
from fairgym.envs import TASKS, Task, TaskEnv, find_task, layers, task_named
from fairgym.support import Array
from fairgym.support.files import make_folder
from fairgym.support.models import is_model
from fairgym.theory import shield_config
from fairgym_agents.attacks import search
from fairgym_agents.attacks.opponents import interval
from fairgym_agents.factory import check_statistics, is_built_in, shielded
from fairgym_agents.guard import check_budget
from fairgym_agents.in_task import game_behind
from fairgym_agents.learned.entries import Figures, StoredRun, read_run, run_files, write_run
from fairgym_agents.learned.zips import load_model
from fairgym_agents.scoring.contestants import (
    as_contestant,
    check_own_task,
    for_test,
    own_class,
    own_task,
    policy_of,
)
from fairgym_agents.scoring.figures import check_plays, measure, replayed_peak
from fairgym_experiments.comparing.sweep import is_runs, listed, players_of
from fairgym_experiments.reporting.progress import Report, part_of
from fairgym_experiments.reporting.progress import progress as show_progress
from fairgym_experiments.reporting.results import Results
from fairgym_experiments.reporting.rows import Row, grouped
from fairgym_experiments.reporting.score_tables import MEAN


class Trial(NamedTuple):
    """One run on one task. `run` says where it came from, if it is to be stored."""

    label: str
    task: Task
    policy: Any
    run: StoredRun | None
    known_stream: Array | None  # the worst one of a stored run

    def figures(self, quick: bool, report: Report) -> Figures:
        """A stream that once lowered a run still counts."""
        found = measure(self.policy, self.task, quick, report)
        if quick or self.known_stream is None or found.worst_peak is None:
            return found
        peak = replayed_peak(self.policy, self.task, self.known_stream)
        return found._replace(worst_peak=peak, stream=self.known_stream) if peak > found.worst_peak else found


def score(
    policy: Any,
    task: Any = None,
    *,
    quick: bool = False,
    shield: bool = False,
    budget: float | None = None,
    guarantee: str | None = None,
    fallback: Any = None,
    vec_normalize: Any = None,
    out: str | os.PathLike[str] | None = None,
    command: str | None = None,
    progress: bool = False,
    **arguments: Any,
) -> Results:
    """Put policies to the tests of the tasks, and return a row for each policy and task.

    A row has the `score`, the figures behind it, the task's constants, and the versions of task and search. Over
    several tasks, a further row has the mean.

    Args:
        policy: Anything that `make_policy` takes, or a list of training runs, or a dict that labels several of
            either. Your own object, class or function sees the task's observation.
        task: A task's name, id or environment, or a list of them, or "all". A network is scored on its own task
            alone, so for networks this can be left out.
        quick: Use the weaker search of a learning curve, which takes a few seconds.
        shield: Play behind the shield.
        budget: Play behind a shield that also keeps every deficit within this many items, while some action can.
        guarantee: Play behind the shield with this bound: "potential" or "barrier".
        fallback: A policy that decides wherever no action keeps the budget, such as "minimax-anytime".
        vec_normalize: For a Stable-Baselines3 model, the file that `VecNormalize.save` wrote.
        out: A new folder, in which the runs of one policy on one task are stored as an entry.
        command: For the entry, the command that trains these runs. A run of `fairgym train --task` knows its own.
        progress: Show progress on standard error.
        **arguments: Any is refused, since a task fixes its game.
    """
    for name in arguments:
        raise ValueError(f"A task fixes its game and its test. Leave {name} out, or use compare.")
    asked = _tasks(task)
    config = shield_config(shield, budget, guarantee)
    if fallback is not None:
        check_budget(config)
    players = _players(policy)
    check_statistics(vec_normalize, [run for runs in players.values() for run in runs])
    trials = []
    for label, given in ((label, run) for label, runs in players.items() for run in runs):
        stored = read_run(given) if _runs_in(given) else None
        given = load_model(given) if is_model(given) and isinstance(given, str | os.PathLike) else given
        for one in _tasks_of(label, given, stored, asked):
            made = policy_of(stored.contestant, one) if stored else for_test(given, one, vec_normalize)
            if config:
                env = TaskEnv(one.name)
                made = shielded(made, game_behind(env), *config, fallback and for_test(fallback, one))
            check_plays(made, one)
            run = None if out is None else _described(given, stored, made, one, command)
            if run:  # so that the figures are those of what is stored
                made = policy_of(run.contestant, one, own_class(made))
            trials.append(Trial(label, one, made, run, stored.figures.stream if stored else None))
    if out is not None:
        _check_entry(Path(out), trials, quick)
    with show_progress("Scoring", progress) as report:
        figures = [
            trial.figures(quick, part_of(report, done, len(trials), f"{trial.label} on {trial.task.name}"))
            for done, trial in enumerate(trials)
        ]
    for place, (trial, found) in enumerate(zip(trials, figures, strict=True)):
        if trial.run and out is not None:
            write_run(Path(out, f"run-{place}.safetensors"), replace(trial.run, figures=found))
    by_row: dict[tuple[str, str], list[Figures]] = {}
    for trial, found in zip(trials, figures, strict=True):
        by_row.setdefault((trial.label, trial.task.name), []).append(found)
    rows = [score_row(label, TASKS[name], runs) | {"quick": quick} for (label, name), runs in by_row.items()]
    return Results(rows + mean_rows(rows))


def _players(policy: Any) -> dict[str, list[Any]]:
    """By label, the runs. An entry's folder stands for all that it holds."""
    if is_runs(policy) and policy:
        policy = {next(iter(players_of([policy[0]]))): policy}
    players = players_of(policy if isinstance(policy, Mapping) else [policy])
    return {
        label: [run for one in (given if is_runs(given) else [given]) for run in _runs_in(one) or [one]]
        for label, given in players.items()
    }


def _runs_in(policy: Any) -> list[Path]:
    """A folder does not hide the rule of its name."""
    return [] if is_built_in(policy) else run_files(policy)


def _tasks(given: Any) -> list[Task] | None:
    if given is None:
        return None
    if isinstance(given, str) and given == "all":
        return list(TASKS.values())
    return [task_named(one) if isinstance(one, str) else _task_of_env(one) for one in listed(given)]


def _task_of_env(env: Any) -> Task:
    settings = settings_of(env)
    *wrappers, inner = layers(env, most=1)
    task = find_task(inner.get_attr("task")[0] if hasattr(inner, "get_attr") else getattr(inner, "task", None))
    if task is None:
        raise ValueError(
            f"This environment is the game {settings.game.name}, and no task. Give one of {', '.join(TASKS)}."
        )
    own: Any = TaskEnv(task.name).settings.arguments()
    given: Any = settings.arguments()
    changed = [name for name in own | given if not np.array_equal(own.get(name), given.get(name))]
    is_guarded = any({"_shields", "_max_episode_steps"} & vars(one).keys() for one in wrappers)
    if is_guarded or vars(inner).get("_shield") or vars(inner).get("max_episode_steps"):
        changed.append("its shield or time limit")
    if changed:
        raise ValueError(
            f"This environment changes {changed[0]}, and a task fixes its test. Give the name {task.name}."
        )
    return task


def _tasks_of(label: str, policy: Any, stored: StoredRun | None, asked: list[Task] | None) -> list[Task]:
    """Those that one run is scored on."""
    own = task_named(stored.task) if stored else own_task(policy)
    if asked is None and own is None:
        raise ValueError(f"Name the task to score {label} on (--task): {', '.join(TASKS)}, or all.")
    if own and asked:
        check_own_task(label, own, asked)
    return [own] if own else asked or []


def _described(given: Any, stored: StoredRun | None, made: Any, task: Task, command: str | None) -> StoredRun:
    """The run as an entry stores it, but for its figures."""
    contestant = as_contestant(given, made)
    if stored:
        return replace(stored, search_version=search.VERSION, contestant=contestant, command=command or stored.command)
    if command is None:
        raise ValueError("An entry says how it was made. Give the command that trains or scores it (--command).")
    history = {"steps": int(given.num_timesteps), "seed": given.seed} if is_model(given) else {}
    curve = getattr(given, "score_curve", []) if getattr(given, "score_task", None) == task.id else []
    return StoredRun(task.id, search.VERSION, contestant, Figures(), command, curve=curve, **history)


def _check_entry(out: Path, trials: list[Trial], quick: bool) -> None:
    if quick or len({(trial.label, trial.task.name) for trial in trials}) > 1:
        raise ValueError(
            "An entry holds the full test of one policy on one task. Leave quick out, and name one of each."
        )
    make_folder(out)
    if any(out.iterdir()):
        raise ValueError(f"{out} is not empty. Give a new folder for the entry.")


def score_row(label: str, task: Task, runs: list[Figures]) -> Row:
    """Each figure is the mean over the runs."""
    scores = np.array([run.score_in(task) for run in runs])
    row: Row = {"policy": label, "task": task.name, "score": float(scores.mean()), "score_ci": interval(scores)}
    row |= {"runs": len(runs), "scores": scores.tolist()}
    for name in ("worst_peak", "welfare", "mean_peak"):
        row[name] = float(np.mean([run.means()[name] for run in runs])) if name in runs[0].means() else None
    for name, scale in (("peak", task.peak), ("welfare", task.welfare)):
        row[f"{name}_zero"], row[f"{name}_one"] = scale or (None, None)
    return row | {"penalty": task.penalty, "task_version": task.version, "search_version": search.VERSION}


def mean_rows(rows: list[Row]) -> list[Row]:
    """For each policy with several tasks. Each task has runs of its own, so the intervals add in squares."""
    means = []
    for (label,), own in grouped(rows, "policy").items():
        if len(own) > 1:
            width = math.hypot(*(row["score_ci"] or 0 for row in own)) / len(own)
            mean = {"score": float(np.mean([row["score"] for row in own])), "score_ci": width or None}
            means.append({"policy": label, "task": MEAN, **mean, "tasks": [row["task"] for row in own]})
    return means
