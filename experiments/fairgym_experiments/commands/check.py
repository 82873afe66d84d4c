import os
import sys
from typing import Any

import cloup
from cloup import option

from fairgym_experiments.commands import flags
from fairgym_experiments.reporting.output import Table, number, print_table, to_json
from fairgym_experiments.reporting.rows import Row
from fairgym_experiments.tasks.leaderboard import ENTRIES, check_entry


def _verdict(row: Row) -> str:
    if "lowered_from" in row:
        return f"lowered from {row['lowered_from']:.3f}"
    return "replays" if row["replays"] else "does NOT replay"


@cloup.command("check", epilog=flags.example("check my-entry", "check my-entry --data worst.csv"))
@cloup.argument("entry", required=False)
@option("--network", metavar="MODULE:CLASS", help="Run this class, for an entry that has a network of its own.")
@option("--episodes", type=int, help="Replay only so many of the test's episodes.")
@flags.as_json
@flags.data(words="Attack with this stream. A run that it harms more than its own worst one is stored with it.")
def command(entry: str | None, network: str | None, episodes: int | None, as_json: bool, **given: Any) -> None:
    """Replay an entry, or lower it with a stronger stream.

    ENTRY is a run's file, or a folder of runs or of entries. By default it is the whole leaderboard.
    """
    stream = flags.arguments(given).get("data")
    if entry is None and stream is not None:
        raise ValueError("A stream lowers the entries that you name. Give the folder of an entry or of a task.")
    rows = check_entry(entry or ENTRIES, stream=stream, network=network, episodes=episodes)
    if as_json:
        print(to_json(rows))
    else:
        files = [row["file"] if entry else os.path.relpath(row["file"], ENTRIES) for row in rows]
        scores = [number(row["score"]) if row["replays"] else "" for row in rows]
        lines = list(zip(files, scores, map(_verdict, rows), strict=True))
        print_table(Table("Replays", ["run", "score", "verdict"], lines, left=(0, 2)))
    if not all(row["replays"] for row in rows):
        sys.exit(1)
