"""Train a reference learner on a task, score it, and store the run as an entry does."""

import contextlib
import dataclasses
import os
from pathlib import Path

from fairgym.envs import task_named
from fairgym.jit import foreseeing
from fairgym.support.checks import import_extra, known_name, whole_number
from fairgym_agents.attacks import search
from fairgym_agents.learned.entries import StoredRun, write_run
from fairgym_agents.learned.storage import CURVE, ENTRY
from fairgym_agents.scoring.contestants import as_contestant, for_test
from fairgym_agents.scoring.figures import measure
from fairgym_experiments.reporting import column, pictures
from fairgym_experiments.reporting.progress import progress as show_progress
from fairgym_experiments.reporting.results import Results, write_results
from fairgym_experiments.tasks.curves import plot_learning
from fairgym_experiments.tasks.scores import score_row


def train_on_task(
    name: str,
    out: str | os.PathLike[str],
    algo: str,
    network: str | None,
    seed: int,
    steps: int | None,
    resume: bool,
    overwrite: bool,
    progress: bool,
) -> Results:
    """The arguments are those of `train`."""
    task, folder = task_named(name), Path(out)
    import_extra("tensorboard", "train")
    learners = import_extra("fairgym_agents.scoring.learners", "train")
    from fairgym_agents.learned import run

    known_name("algorithm for a task:", algo, dict.fromkeys(one.algo for one in learners.LEARNERS))
    choices = {one.network: one for one in learners.LEARNERS if one.algo == algo}
    best = "mlp" if algo == "dqn" else "deficit-cost" if task.peak else "pooled"
    learner = choices[known_name(f"network for {algo}:", network or best, choices)]
    command = f"fairgym train --task {task.name} --algo {algo} --network {learner.network}"
    if steps is not None:
        learner = dataclasses.replace(learner, steps=whole_number("steps", steps, 0))
        command += f" --steps {steps}"
    recipe = {"task": task.id, "seed": whole_number("seed", seed, 0), **dataclasses.asdict(learner)}
    with run.claimed(folder), run.one_thread(), foreseeing():
        with (
            show_progress("Training", progress) as report,
            contextlib.closing(run.Run(folder, recipe, set(), resume, overwrite, report)) as training,
        ):
            model = learners.train(training, task, learner)
        policy = for_test(model, task)
        with show_progress("Scoring", progress) as report:
            figures = measure(policy, task, on_progress=report)
        curve = [list(point) for point in training.curve]
        contestant = as_contestant(model, policy)
        command += f" --seed {seed} --out DIR"
        write_run(
            folder / ENTRY, StoredRun(task.id, search.VERSION, contestant, figures, command, training.step, seed, curve)
        )
        with pictures.figure(column.WIDTH, 2.6) as figure:
            plot_learning({f"{algo}, {learner.network}": folder}, ax=figure.add_subplot())
            pictures.save(figure, folder / CURVE)
        rows = Results([score_row(os.fspath(out), task, [figures]) | {"quick": False}])
        write_results(folder, rows)
    return rows
