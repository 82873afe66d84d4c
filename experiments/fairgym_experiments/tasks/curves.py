"""Learning curves, beside the paper's rule and the best entry."""

import numbers
import os
from collections.abc import Mapping
from typing import Any

import numpy as np

from fairgym.envs import Task, task_named
from fairgym.support import Array
from fairgym.support.models import is_model
from fairgym_agents.learned.entries import read_run, run_files
from fairgym_agents.learned.zips import load_model
from fairgym_experiments.reporting.column import finished, or_new
from fairgym_experiments.reporting.pictures import COLOURS
from fairgym_experiments.tasks.leaderboard import leaderboard

_GREY = "#6b7280"


def _is_point(thing: Any) -> bool:
    is_pair = isinstance(thing, list | tuple | np.ndarray) and len(thing) == 2
    return is_pair and all(isinstance(part, numbers.Real) for part in thing)


def _curves(given: Any) -> list[tuple[str | None, Array]]:
    """Each run's task, if it knows one, and its points [count, 2]."""
    found: list[tuple[str | None, Any]]
    if files := run_files(given):
        found = [(run.task, run.curve) for run in map(read_run, files)]
    elif is_model(given) or hasattr(given, "curve"):
        model = load_model(given) if isinstance(given, str | os.PathLike) else getattr(given, "model", given)
        found = [(getattr(model, "score_task", None), getattr(model, "score_curve", []))]
    elif isinstance(given, list | tuple | np.ndarray) and len(given):
        if not all(map(_is_point, given)):
            return [curve for run in given for curve in _curves(run)]
        found = [(None, given)]
    else:
        found = [(None, [])]
    if not all(len(curve) for _, curve in found):
        raise ValueError(
            f"{given!r:.80} has no curve. Train with a ScoreCallback or with `fairgym train --task`, "
            "or give pairs of steps and scores."
        )
    return [(task, np.array(curve, dtype=float)) for task, curve in found]


def draw_learning(axes: Any, curves: dict[str, list[Array]], task: Task) -> dict[str, Any]:
    """Returns the handles of a legend."""
    handles = {}
    for place, (label, runs) in enumerate(curves.items()):
        if not runs:
            continue
        colour = COLOURS[place % len(COLOURS)]
        steps = np.unique(np.concatenate([run[:, 0] for run in runs]))
        steps = steps[steps <= min(run[-1, 0] for run in runs)]
        scores = np.array([np.interp(steps, *run.T) for run in runs])
        (handles[label],) = axes.plot(steps / 1e6, scores.mean(axis=0), color=colour, marker=".", clip_on=False)
        axes.fill_between(steps / 1e6, scores.min(axis=0), scores.max(axis=0), color=colour, alpha=0.15, linewidth=0)
    entries = leaderboard(task.name)
    for row in (row for row in entries if row["policy"] == "potential"):
        handles["the paper's rule"] = axes.axhline(row["score"], color=_GREY, linestyle="--", linewidth=1)
    for row in entries[:1]:
        handles["the best known"] = axes.axhline(row["score"], color="black", linestyle=":", linewidth=1)
    axes.set(title=task.name, xlabel="million steps", ylabel="quick score", xlim=(0, None))
    axes.set_ylim(0, max(1.05, axes.get_ylim()[1]))
    return handles


def plot_learning(runs: Any, task: str | None = None, ax: Any = None) -> Any:
    """Draw the quick scores of training runs, beside the paper's rule and the best entry. Returns the axes.

    Several runs under one label are drawn as their mean, in a band from the lowest to the highest.

    Args:
        runs: A model that trained with a `ScoreCallback`, its zip or that callback, the folder of `fairgym train
            --task` or of an entry, or pairs of steps and scores. A list holds several runs, and a dict labels any
            of those.
        task: The task's name or id. Only pairs need it.
        ax: The Matplotlib axes to draw on. By default, those of a new figure.
    """
    labelled = {label: _curves(one) for label, one in (runs if isinstance(runs, Mapping) else {"mine": runs}).items()}
    names = {task, *(name for found in labelled.values() for name, _ in found)} - {None}
    tasks = {task_named(name).name for name in names}
    if len(tasks) != 1:
        raise ValueError(
            f"One plot shows one task, and these runs name {len(tasks)}. Give the task, and only its runs."
        )
    axes = or_new(ax)
    curves = {label: [curve for _, curve in found] for label, found in labelled.items()}
    return finished(axes, draw_learning(axes, curves, task_named(tasks.pop())))
