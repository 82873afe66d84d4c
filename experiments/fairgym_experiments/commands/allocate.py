import io
import sys
from collections.abc import Iterator
from typing import Any

import click

from fairgym.data.live import LiveTable, decoded
from fairgym.data.options import Options
from fairgym.data.text import marked_encoding
from fairgym.support.files import csv_text
from fairgym.support.text import printable
from fairgym_agents import Allocator
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting.output import Table, number, print_table, to_json
from fairgym_experiments.reporting.progress import progress

Decisions = Iterator[tuple[Allocator, str, int]]  # who decided, the round's label, and the action
HEADER = ("round", "decision")


@click.command("allocate")
@click.option("--policy", default="potential", help="A name, a folder or module:attribute.")
@click.option("--seed", default=0, help="For the random rule.")
@flags.environment()
@flags.data
@flags.shield
@flags.as_json
def command(as_json: bool, **given: Any) -> None:
    """Print one decision for each round of a file, as CSV.

    With --data - it reads rounds from standard input, and answers each line before it reads the next.
    """
    if given["data"] is None:
        raise ValueError("allocate needs rounds to decide. Give --data FILE, or --data - for standard input.")
    live = given["data"] == "-"
    decisions = _from_standard_input(given, not as_json) if live else _from_file(flags.arguments(given), not as_json)
    allocator, actions = None, []
    try:
        for allocator, label, action in decisions:
            if as_json:
                actions.append(action)
            else:
                _print_row(label, allocator.actions[action], flush=live)
        if as_json and allocator:
            closing = {"shares": allocator.shares.tolist(), "deficits": allocator.deficits.tolist()}
            print(to_json({"actions": actions, "names": allocator.actions, **closing, "bound": allocator.bound}))
    finally:
        if allocator:
            print_table(_summary(allocator), sys.stderr)


def _print_row(*cells: str, flush: bool = False) -> None:
    print(csv_text([map(printable, cells)]), end="", flush=flush)


def _from_file(arguments: dict[str, Any], header: bool) -> Decisions:
    arguments.setdefault("horizon", None)
    allocator = Allocator(arguments["data"].agents, **arguments)
    settings = allocator.settings
    assert settings.stream is not None
    if header:
        _print_row(*HEADER)
    with progress("Allocating", shown=not (header and sys.stdout.isatty())) as report:
        for t, label in enumerate(settings.stream.rounds[: int(settings.horizon)]):
            yield allocator, label, allocator.settle(settings.rounds[t])
            if t % 1000 == 0:
                report(t / settings.horizon, f"round {t + 1:,}")


def _from_standard_input(given: dict[str, Any], header: bool) -> Decisions:
    options = Options(**flags.take_file_options(given))
    arguments = flags.arguments(given | {"data": None})
    source: Any = sys.stdin.buffer
    start = source.peek(4)[:200]
    encoding = options.encoding or (marked_encoding(start) if start else None) or "utf-8"
    table, allocator = LiveTable(decoded(io.TextIOWrapper(source, encoding, newline="")), options), None
    if header and table.has_header:
        _print_row(*HEADER, flush=True)
    for names, label, values in table:
        allocator = allocator or Allocator(names, **arguments)
        yield allocator, label or str(allocator.rounds + 1), allocator.decide(values)
    if allocator is None:
        raise ValueError("Standard input held only a header. Send one line of values for each round.")


def _summary(allocator: Allocator) -> Table:
    game = allocator.settings.game
    deficits = game.by_agent(allocator.deficits[None])[0].max(axis=1)
    rows = [
        [name, f"{share:.1%}", f"{due:.1%}", number(deficit)]
        for name, share, due, deficit in zip(
            allocator.agents, allocator.shares, game.fair_shares, deficits, strict=True
        )
    ]
    note = (
        "A share is of all that the rounds offered that agent. "
        f"The bound, the paper's guarantee for the potential rule, is {number(allocator.bound, digits=2)}."
    )
    return Table(f"After {allocator.rounds:,} rounds", ["agent", "share", "entitlement", "deficit"], rows, note)
