import shlex
from typing import Any

import click
import cloup
from cloup import option, option_group

from fairgym.envs import TASKS
from fairgym_agents.factory import is_built_in
from fairgym_agents.learned.entries import run_files
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting.output import print_table, to_json
from fairgym_experiments.reporting.results import Results, tables_of
from fairgym_experiments.reporting.rows import Row
from fairgym_experiments.tasks.leaderboard import leaderboard
from fairgym_experiments.tasks.scores import score


def print_among_entries(rows: list[Row]) -> None:
    names = dict.fromkeys(row["task"] for row in rows if row["task"] in TASKS)
    for table in tables_of([*rows, *(entry for name in names for entry in leaderboard(name))]):
        print_table(table)


@cloup.command(
    "score",
    epilog=flags.example(
        "score --task Robust",
        "score runs/first",
        "score mine=runs/a,mine=runs/b,mine=runs/c --out my-entry",
        "score priced:price=2 --task Balanced",
    ),
)
@cloup.argument("policies", type=flags.Policies(), nargs=-1)
@option_group(
    "The test",
    option(
        "--task", "--tasks", type=flags.Listed(), help=f"Of {', '.join(TASKS)}, or all.  [default: a network's own]"
    ),
    option("--quick", is_flag=True, help="Use the weaker search of a learning curve."),
    flags.vec_normalize,
)
@option_group(
    "Results",
    option("--out", metavar="DIR", help="Store the runs of one policy on one task as an entry."),
    option("--command", "trained_by", metavar="TEXT", help="For the entry, the command that trains these runs."),
    flags.table,
    flags.as_json,
)
@flags.shield
def command(
    policies: tuple[dict[str, Any], ...], task: list[str] | None, trained_by: str | None, as_json: bool, **given: Any
) -> None:
    """Score policies on the tasks, and show the leaderboard.

    POLICIES are names, trained folders, zips or module:attribute, and label=DIR puts several runs under one label.
    With none, the leaderboard is shown.
    """
    flags.check_table(table_path := given.pop("table"))
    players: dict[str, list[str]] = {}
    for label, runs in (pair for word in policies for pair in word.items()):
        players.setdefault(label, []).extend(runs if isinstance(runs, list) else [runs])
    tasks = list(TASKS) if task == ["all"] else task
    if players:
        if trained_by is None and not any(
            run_files(run) and not is_built_in(run) for runs in players.values() for run in runs
        ):
            trained_by = shlex.join(["fairgym", *click.get_current_context().obj])
        rows = score(players, tasks, command=trained_by, progress=True, **given)
    elif any(given.values()):
        raise ValueError("These options are for a policy to score. Name one, as in: fairgym score nash --task Robust")
    else:
        rows = Results(row for name in tasks or TASKS for row in leaderboard(name))
    if table_path:
        rows.save(table_path)
    if as_json:
        print(to_json(rows))
    elif players:
        print_among_entries(rows)
    else:
        print(rows.table(), end="")
