"""The reference entries of the leaderboard, and its page and picture.

python leaderboard.py [rules] [learners] [page] [TASK …]

The first two make each entry that is missing, by the command that it then stores.
"""

import contextlib
import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from common import TINY, WORDS, picture, run, sized
from fairgym.envs import TASKS
from fairgym_agents.learned.entries import StoredRun, read_run, run_files
from fairgym_agents.learned.storage import ENTRY
from fairgym_experiments import leaderboard
from fairgym_experiments.cli import main
from fairgym_experiments.reporting import pictures
from fairgym_experiments.reporting.output import Table, number
from fairgym_experiments.reporting.pictures import COLOURS
from fairgym_experiments.reporting.rows import Row
from fairgym_experiments.reporting.score_tables import scale_note
from fairgym_experiments.reporting.typesetting import typeset
from fairgym_experiments.tasks.curves import draw_learning
from fairgym_experiments.tasks.leaderboard import ENTRIES

CHOSEN = [word for word in WORDS if word in TASKS] or list(TASKS)
SEEDS = (0, 1, 2)
# By task, the rules beside `potential` and `guarded`: the best one, and `random` where it may play.
RULES = {
    "Robust": ["priced"],
    "RobustEnvy": ["priced:0"],
    "RobustVoting": ["priced:0"],
    "Balanced": ["priced"],
    "Planning": ["random", "lookahead"],
    "Hidden": ["random", "optimistic"],
}
LEARNERS = {
    "ppo-deficit-cost": "--network deficit-cost",
    "ppo-pooled": "--network pooled",
    "ppo-mlp": "--network mlp",
    "dqn-mlp": "--algo dqn",
    "untrained-deficit-cost": "--network deficit-cost --steps 0",
    "untrained-mlp": "--network mlp --steps 0",
}
PAGE = Path(__file__).parents[2] / "docs" / "leaderboard.md"


def fairgym(line: str) -> None:
    began = time.process_time()
    with contextlib.suppress(SystemExit):
        main(line.split())
    print(f"{time.process_time() - began:.0f} s of one core for fairgym {line}", file=sys.stderr, flush=True)


def rules() -> None:
    for task in CHOSEN:
        for rule in ("potential", "guarded", *RULES[task]):
            name = rule.replace(":", "-")
            if not (ENTRIES / task / name).exists():
                with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                    fairgym(f"score {rule} --task {task} --out {name}")
                    shutil.copytree(name, ENTRIES / task / name)


def learners() -> None:
    for task in CHOSEN:
        for name, flags in LEARNERS.items():
            for seed in SEEDS if TASKS[task].peak or "deficit-cost" not in name else ():
                if not (file := ENTRIES / task / name / f"run-{seed}.safetensors").exists():
                    with tempfile.TemporaryDirectory() as folder:
                        fairgym(f"train --task {task} {flags} --seed {seed} --out {folder}")
                        file.parent.mkdir(parents=True, exist_ok=True)
                        shutil.copyfile(Path(folder, ENTRY), file)


def markdown(headings: list[str], lines: list[list[str]], left: tuple[int, ...] = (0,)) -> str:
    return typeset([Table("", headings, lines, left=left)], "md").removeprefix("****").strip()


def best_of(rows: list[Row], alone: bool) -> Row:
    return next(row for row in rows if row["learned_alone"] == alone)


def trained_runs(task: str) -> dict[str, list[StoredRun]]:
    names = (name for name in LEARNERS if not name.startswith("untrained"))
    return {name: [read_run(file) for file in run_files(ENTRIES / task / name)] for name in names}


def curves_note() -> str:
    gaps = [
        abs(one.curve[-1][1] - one.figures.score_in(task))
        for task in TASKS.values()
        if task.peak
        for runs in trained_runs(task.name).values()
        for one in runs
    ]
    return (
        "Each curve is the mean of three seeds, in a band from the lowest to the highest. A star marks the full test.\n"
        f"In the tasks with a search, {sum(gap <= 0.1 for gap in gaps)} of the {len(gaps)} runs end with a quick score "
        f"within 0.1 of that test.\nThe largest difference is {max(gaps):.2f}."
    )


def summary() -> str:
    lines = []
    for task in TASKS:
        rows = leaderboard(task)
        learned, helped = best_of(rows, alone=True), best_of(rows, alone=False)
        rule = next(row for row in rows if row["policy"] == "potential")
        cells = [f"{row['score']:.2f} ({row['policy']})" for row in (learned, helped)]
        lines.append([task, cells[0], f"{max(0, 1 - learned['score']):.2f}", f"{rule['score']:.2f}", cells[1]])
    return markdown(["task", "best learned alone", "its gap to 1", "the paper's rule", "best with help"], lines)


def verdict(rows: list[Row]) -> str:
    learned = best_of(rows, alone=True)
    ahead = [f"`{row['policy']}`" for row in rows if row["score"] > learned["score"]]
    return f"Still ahead of every learner: {', '.join(ahead)}." if ahead else "A learner is ahead of every rule."


def section(task: str) -> str:
    rows = leaderboard(task)
    figures = {name: digits for name, digits in (("worst_peak", 1), ("welfare", 3), ("mean_peak", 2)) if rows[0][name]}
    parts = [
        f"## {task}",
        f"The task is to {TASKS[task].question}.\n{scale_note(rows[0]).replace('. ', '.' + chr(10))}",
    ]
    for alone, title in ((True, "learned alone"), (False, "with help")):
        lines = [
            [
                row["policy"],
                number(row["score"], digits=2),
                *(number(row[name], digits=digits) for name, digits in figures.items()),
                *([", ".join(f"{one:.2f}" for one in row["scores"]), f"{row['steps']:,}"] if alone else []),
            ]
            for row in rows
            if row["learned_alone"] == alone
        ]
        headings = [title, "score", *(name.replace("_", " ") for name in figures)]
        parts.append(markdown([*headings, "each run", "steps"] if alone else headings, lines))
    return "\n\n".join([*parts, verdict(rows)])


def page_text() -> str:
    opening = (
        "# Leaderboard\n\n"
        "`experiments/results/leaderboard.py` makes this page from the stored entries. "
        "[The benchmark](benchmark.md) explains\nthe tasks, and how to join or to check an entry. "
        "An entry has *learned alone* if it reads only the task's observation.\n"
        "It has *help* if it uses a rule, a shield or fairgym's features. Its figures are means over its runs."
    )
    curves = "![The quick score of each reference learner during training, in the six tasks](images/learning.png)"
    warning = (
        "The design of `deficit-cost` does much of its work. Any cost that rises ever faster is a fair rule, and\n"
        "random weights often give one. So read its score beside that of `untrained-deficit-cost`."
    )
    return "\n\n".join([opening, summary(), warning, curves, curves_note(), *map(section, TASKS)]) + "\n"


def page() -> None:
    sized(PAGE, Path(PAGE.name)).write_text(page_text(), encoding="utf-8")
    with pictures.figure(9, 5.4) as figure:
        handles = {}
        for axes, task in zip(figure.subplots(2, 3, sharex=True, sharey=True).flat, TASKS.values(), strict=True):
            runs = trained_runs(task.name)
            curves = {name: [np.array(one.curve) for one in own] for name, own in runs.items()}
            handles |= draw_learning(axes, curves, task)
            for own, colour in zip(runs.values(), COLOURS, strict=False):
                if own:
                    tested = np.mean([one.figures.score_in(task) for one in own])
                    axes.plot(1.06, tested, "*", color=colour, clip_on=False)
            axes.set(xlim=(0, 1.11), ylim=(0, 1.1))
            axes.label_outer()
        figure.legend(handles.values(), handles, loc="outside lower center", ncols=len(handles), columnspacing=1.2)
        pictures.save(figure, picture("learning.png"))
    print(summary())


if __name__ == "__main__":
    run(rules, learners, page, chosen=["page"] if TINY else [word for word in WORDS if word not in TASKS])
