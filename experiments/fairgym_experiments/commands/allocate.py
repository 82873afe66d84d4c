import contextlib
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloup
from cloup import option, option_group

from fairgym.data import Stream
from fairgym.data.live import LiveTable, decoded
from fairgym.data.options import Options
from fairgym.data.summary import first_names
from fairgym.data.text import marked_encoding
from fairgym.engine.settings import Settings
from fairgym.envs.registry import game_of
from fairgym.games import GAMES
from fairgym.support.files import check_writable, csv_text, locked
from fairgym.support.text import printable, say
from fairgym_agents import Allocator
from fairgym_agents.standing import read_standing
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting.output import Table, number, print_table, to_json
from fairgym_experiments.reporting.progress import progress

Decisions = Iterator[tuple[Allocator, str, int]]  # who decided, the round's label, and the action
HEADER = ("round", "decision")


@cloup.command(
    "allocate",
    epilog=flags.example(
        "allocate --data gifts.csv --entitlements Ann=2,Bo=1", "allocate --data - --state standing.json"
    ),
)
@option_group(
    "Deciding",
    flags.policy,
    option("--seed", default=0, help="For a stochastic rule."),
    option("--state", metavar="FILE", help="Go on from the standing in this file, and keep it there."),
    flags.vec_normalize,
    flags.as_json,
)
@flags.environment(
    n_agents=None,
    horizon="Decide only this many rounds of a file. benade plans for this many.",
    slack="The deficit that headroom, minimax and optimal aim to keep. Deciding goes on past it.",
)
@flags.shield
@flags.data(words="The rounds: a table, a workbook, JSON or PrefLib, or - for standard input.")
def command(as_json: bool, state: str | None, **given: Any) -> None:
    """Print one decision for each round of a file, as CSV.

    With --data - it reads rounds from standard input, and answers each line before it reads the next.
    """
    if given["data"] is None:
        raise ValueError("allocate needs rounds to decide. Give --data FILE, or --data - for standard input.")
    check_writable(state)
    live = given["data"] == "-"
    source = _from_standard_input if live else _from_file
    allocator, actions = None, []
    with contextlib.ExitStack() as closing:
        if state:
            refusal = f"Another allocation is using {state}. Wait for it to end, or use another file."
            closing.enter_context(locked(Path(f"{os.path.realpath(state)}.lock"), refusal))
        closing.callback(lambda: allocator and print_table(_summary(allocator), sys.stderr))
        for allocator, label, action in source(given, state, not as_json):
            if state and live:  # first, so that no decision that was announced is ever forgotten
                allocator.save(state)
            if as_json:
                actions.append(action)
            else:
                _print_row(label, allocator.actions[action], flush=live)
        if as_json and allocator:
            standing = {"shares": allocator.shares.tolist(), "deficits": allocator.deficits.tolist()}
            standing["entitlements"] = allocator.settings.game.fair_shares.tolist()
            print(to_json({"actions": actions, "names": allocator.actions, **standing, "bound": allocator.bound}))
        if state and allocator and not live:  # last, so that a stopped file can be played again from its start
            sys.stdout.flush()
            allocator.save(state)


def _print_row(*cells: str, flush: bool = False) -> None:
    print(csv_text([map(printable, cells) if sys.stdout.isatty() else cells]), end="", flush=flush)


def _resumed(allocator: Allocator, state: str | None) -> Allocator:
    if state and Path(state).exists():
        allocator.resume(state)
    return allocator


def _going_on(stream: Stream, arguments: dict[str, Any], state: str) -> tuple[Allocator, Settings]:
    """An allocator that knows nothing of this file's length, and settings that hold the file's rounds."""
    game = game_of(arguments["env"])
    public = bool(stream.outcomes) and (not GAMES[game].items if isinstance(game, str) else game.public)
    if public and Path(state).exists():
        stream = stream.with_outcomes(read_standing(state)["actions"])
    sizes = GAMES[game].defaults_for(stream.values.shape) if isinstance(game, str) else {}
    allocator = Allocator(stream.agents, **sizes | arguments)
    allocator.actions = list(stream.outcomes) if public else allocator.actions
    replaying = allocator.settings.arguments()
    replaying.update(data=stream, horizon=None)
    return _resumed(allocator, state), Settings(**replaying)


def _from_file(given: dict[str, Any], state: str | None, header: bool) -> Decisions:
    arguments = flags.arguments(given)
    if state:
        allocator, replayed = _going_on(arguments.pop("data"), arguments, state)
    else:
        arguments.setdefault("horizon", None)
        allocator = Allocator(arguments["data"].agents, **arguments)
        replayed = allocator.settings
    assert replayed.stream is not None and replayed.replay is not None
    if header:
        _print_row(*HEADER)
    labels = replayed.stream.labels_from(allocator.rounds + 1)
    with progress("Allocating", shown=not (header and sys.stdout.isatty())) as report:
        for t, label in enumerate(labels[: int(replayed.horizon)]):
            yield allocator, label, allocator.settle(replayed.replay.rounds[t])
            if t % 1000 == 0:
                report(t / replayed.horizon, f"round {t + 1:,}")


def _from_standard_input(given: dict[str, Any], state: str | None, header: bool) -> Decisions:
    options = Options(**flags.take_file_options(given))
    arguments = flags.arguments(given | {"data": None})
    source: Any = sys.stdin.buffer
    start = source.peek(4)[:200]
    encoding = options.encoding or (marked_encoding(start) if start else None) or "utf-8"
    table, allocator = LiveTable(decoded(io.TextIOWrapper(source, encoding, newline="")), options), None
    if header and table.has_header:
        _print_row(*HEADER, flush=True)
    for names, label, values in table:
        if allocator is None:
            say(f"Reading standard input: {len(names):,} agents ({first_names(names)}){', and labels' * bool(label)}.")
            allocator = _resumed(Allocator(names, **arguments), state)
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
        f"A share is of all that the rounds {'could cost' if game.costs else 'offered'} that agent. "
        f"The bound, which holds under the potential rule or behind a shield, is {number(allocator.bound, digits=2)}."
    )
    return Table(f"After {allocator.rounds:,} rounds", ["agent", "share", "entitlement", "deficit"], rows, note)
