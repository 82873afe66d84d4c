import re
import shlex
import sys
from pathlib import Path
from typing import Any

import click
import cloup
import numpy as np
from cloup import option, option_group

from fairgym.support.files import check_writable, csv_text, make_folder, write_whole
from fairgym_experiments.commands import flags
from fairgym_experiments.comparing.comparison import CellsFailed, compare
from fairgym_experiments.reporting.measures import FURTHER_MEASURES
from fairgym_experiments.reporting.output import print_table, stream_csv, to_json
from fairgym_experiments.reporting.progress import progress
from fairgym_experiments.reporting.report import report_page
from fairgym_experiments.reporting.results import Results, tables_of
from fairgym_experiments.reporting.rows import CURVES, Row


@cloup.command(
    "compare",
    epilog=flags.example(
        "compare --policies potential,nash --adversaries skewed,best-response",
        "compare --data gifts.csv --report report.html",
    ),
)
@option_group(
    "Policies and adversaries",
    option(
        "--policies",
        type=flags.Policies(),
        help="Names such as nash or priced:price=2, trained folders, or module:attribute. "
        "mine=DIR1,mine=DIR2 puts several runs under one label.  [default: the baseline rules]",
    ),
    option(
        "--adversaries",
        "--adversary",
        type=flags.Listed(),
        help="Names or module:attribute. best-response and oblivious search.  [default: nine, with best-response]",
    ),
    option(
        "--seed", "--seeds", type=flags.Listed(click.INT), default="0", help="Every policy plays the same episodes."
    ),
    option(
        "--episodes",
        default=16,
        help="How many to play where play is random. A search evaluates a stochastic policy on at least 256.",
    ),
    option("--effort", type=float, help="Multiplies the steps of each search. 0 skips them.  [default: 1]"),
    option(
        "--worst-case", is_flag=True, help="Also search for the earliest round in which each policy exceeds the slack."
    ),
    option("--suite", metavar="NAME", help="Play a fixed protocol: standard, standard-2 or standard-3, the fullest."),
    flags.vec_normalize,
)
@option_group(
    "Results",
    option("--report", metavar="FILE.html", help="Write a self-contained page with pictures."),
    option("--csv", metavar="FILE", help="Save the results as CSV."),
    flags.table,
    option("--measures", type=flags.Listed(), help=f"Add any of these columns: {', '.join(FURTHER_MEASURES)}."),
    option("--requirements", is_flag=True, help="Show who was furthest behind, and how each requirement fared."),
    option("--per-episode", is_flag=True, help="Report each episode in a row of its own."),
    option("--streams", metavar="DIR", help="Save the stream that each search found, as CSV."),
    flags.as_json,
)
@flags.environment(lists=True, reports=flags.REPORTS)
@flags.shield_flags(lists=True)
@option_group(
    "Long sweeps",
    option("--out", metavar="DIR", help="Store each finished result here, and resume from what is stored."),
    option("--jobs", default=1, help="The number of local processes."),
    option("--ray", metavar="ADDRESS", help="Run on this Ray cluster; 'local' starts one."),
)
@flags.data(flags.start)
def command(
    report: str | None, csv: str | None, streams: str | None, as_json: bool, requirements: bool, **given: Any
) -> None:
    """Rank policies against adversaries, or on your data.

    To run a sweep, give a comma-separated list in --env, --seed, --budget or a setting such as --n-agents.
    """
    check_writable(report)
    check_writable(csv)
    flags.check_table(table_path := given.pop("table"))
    if report and given["suite"]:
        raise ValueError("A suite has no report. Leave --report out, and save its rows with --out or --csv.")
    if streams and given["suite"]:
        raise ValueError("A suite's rows have no streams. Leave --streams out, or compare one of its settings.")
    if streams and given["per_episode"]:
        raise ValueError("The rows of single episodes have no streams. Leave --streams or --per-episode out.")
    if streams:
        make_folder(streams)
    failed = None
    try:
        rows: Any = compare(
            **flags.arguments(given), curves=True, streams=bool(streams), requirements=True, progress=True
        )
    except CellsFailed as error:
        if given["suite"]:
            raise ValueError(str(error)) from None
        rows, failed = error.rows, error
    if streams:
        rows[:] = [_with_stream_saved(row, Path(streams), place) for place, row in enumerate(rows, start=1)]
    left_out = [*CURVES, *["requirements"] * (not requirements)]
    flat = _without(rows, left_out)
    if csv:
        columns = list(dict.fromkeys(name for row in flat for name in row if name != "requirements"))
        write_whole(csv, csv_text([columns, *([row.get(name) for name in columns] for row in flat)]))
    if table_path:
        Results(_without(rows.summary, left_out)).save(table_path)
    if report:
        typed = shlex.join(["fairgym", *click.get_current_context().obj])
        with progress("Drawing the report") as tell:
            write_whole(report, report_page(rows.summary, typed, given, failed.failures if failed else [], tell))
    # Printing comes last, since a reader who has left would end the command.
    if as_json:
        print(to_json(flat))
    else:
        for table in tables_of(_without(rows.summary, left_out) if csv else flat):
            print_table(table)
    if failed:
        print(failed, file=sys.stderr)
        sys.exit(1)


def _without(rows: list[Row], columns: list[str]) -> list[Row]:
    return [{name: value for name, value in row.items() if name not in columns} for row in rows]


def _with_stream_saved(row: Row, folder: Path, place: int) -> Row:
    """The row, with the path of its stream in place of the stream. Its `place` keeps the names of a sweep apart."""
    if "stream" not in row:
        return row
    name = re.sub(r"[^\w-]+", "_", f"{place}-{row['policy'][-60:]}-{row['adversary']}")
    write_whole(path := folder / f"{name}.csv", stream_csv(np.array(row["stream"])))
    return row | {"stream": str(path)}
