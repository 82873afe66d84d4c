from typing import Any

import cloup
import numpy as np

from fairgym.data import summary
from fairgym.support.text import printable
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting.output import Table, print_table, to_json

ROUNDS, AGENTS = 5, 40  # that are shown


@cloup.command("inspect", epilog=flags.example("inspect --data poll.csv --recode yes=1,no=0"))
@flags.data(words="A table, a workbook, JSON or PrefLib.")
@flags.as_json
def command(as_json: bool, **given: Any) -> None:
    """Show how a file is read, with its first rounds."""
    if given["data"] is None:
        raise ValueError("inspect needs a file. Give --data FILE.")
    stream = flags.arguments(given, quiet=True)["data"]
    items, values = stream.as_items(), stream.values
    if as_json:
        facts = {"rounds": len(values), "agents": stream.agents, "outcomes": stream.outcomes, "notes": stream.notes}
        first = {"first_labels": stream.rounds[:ROUNDS], "first_rounds": values[:ROUNDS].tolist()}
        print(to_json(facts | {"smallest": np.nanmin(values), "largest": np.nanmax(values)} | first))
        return
    for line in [summary(stream)[0], *(f"- {note}" for note in stream.notes), ""]:
        print(printable(line))
    shown = items.values[:, :AGENTS]
    ends = ("(least)", np.fmin.reduce(shown)), ("(most)", np.fmax.reduce(shown))
    rows = [*zip(items.rounds[:ROUNDS], shown, strict=False), *ends]
    cells = [
        [printable(label, 30), *("absent" if np.isnan(value) else f"{value:g}" for value in row)] for label, row in rows
    ]
    title = "The first rounds" + ", an outcome a line" * bool(stream.outcomes)
    note = f"{len(stream.agents) - AGENTS:,} more agents are not shown." * (len(stream.agents) > AGENTS)
    print_table(Table(title, ["round", *stream.agents[:AGENTS]], cells, note, splits=True))
