import contextlib
import glob
import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloup
from cloup import option, option_group

from fairgym.data import OPTIONS, Line, LiveTable, Options, Stream, first_names
from fairgym.engine import Settings, forecasts_shown
from fairgym.envs import game_of
from fairgym.games import is_public, sizes_for
from fairgym.support import Array
from fairgym.support.files import check_writable, locked
from fairgym.support.text import say
from fairgym_agents import Allocator
from fairgym_agents.history import History
from fairgym_agents.logs import Round, rounds_of
from fairgym_experiments.commands import flags
from fairgym_experiments.commands.telling import Run
from fairgym_experiments.reporting.progress import progress


@cloup.command(
    "allocate",
    epilog=flags.example(
        "allocate --data gifts.csv --entitlements Ann=2,Bo=1", "allocate --data - --state standing.json"
    ),
)
@option_group(
    "Deciding",
    flags.policy,
    option("--seed", default=0, help="Seeds a stochastic rule, and a forecast's error."),
    option("--state", metavar="FILE", help="Resume from the state in this file, and save to it."),
    option("--finish", is_flag=True, help="In Deferred with --state, settle the items that still wait."),
    option("--history", metavar="FILE", help="Append each decision to this file, which `fairgym audit` reads."),
    option("--from-log", metavar="LOG", help="Start from the decisions of a log, or of a history."),
    option("--log-columns", type=flags.Listed(), help="The log's own --columns, as in decision=received_by."),
    option("--explain", is_flag=True, help="Show what each choice would do, on standard error."),
    flags.vec_normalize,
    flags.as_json,
)
@flags.environment(
    None,
    env="A game, or module:Class for your own.  [default: Proportional]",
    n_agents=None,
    horizon="Decide only this many rounds of a file. benade plans for this many.",
    slack="The deficit that headroom, minimax and optimal aim to keep. Exceeding it does not stop the run.",
)
@flags.shield
@flags.data(words="The rounds: a table, a workbook, JSON or PrefLib, or - for standard input.")
def command(as_json: bool, state: str | None, finish: bool, history: str | None, explain: bool, **given: Any) -> None:
    """Print one decision for each round of a file, as CSV.

    With --data - it reads rounds from standard input, and answers each line before it reads the next.

    In Deferred, a line names the item that was settled, which may be an earlier one. The items that still wait in the
    end are settled too, unless --state keeps them. In Matching, each item of a round gets a line, once the round is
    complete.
    """
    log, log_columns, resumes = given.pop("from_log"), given.pop("log_columns"), bool(state and Path(state).exists())
    if given["data"] is None and not (finish and resumes) and not log:
        raise ValueError("allocate needs rounds to decide. Give --data FILE, or --data - for standard input.")
    if log and resumes:
        raise ValueError(f"--from-log starts anew, and {state} holds an allocation. Give --state a new file.")
    if log_columns and not log:
        raise ValueError("--log-columns describes a log. Name one with --from-log.")
    with contextlib.ExitStack() as closing:
        for path in filter(None, (state, history)):
            check_writable(path)
            file = Path(os.path.realpath(path))
            refusal = f"Another allocation is using {path}. Wait for it to end, or use another file."
            closing.enter_context(locked(Path(f"{file}.lock"), refusal))
            for draft in file.parent.glob(f".{glob.escape(file.name)}.????????.tmp"):  # a killed run's
                draft.unlink()
        run = Run(state, history, as_json, explain, finishes=finish or not state)
        closing.callback(run.sum_up)
        given = _from_log(run, log, log_columns, given) if log else given | {"env": given["env"] or "Proportional"}
        playing = _from_state if given["data"] is None else _from_standard_input if given["data"] == "-" else _from_file
        playing(run, given)


def _from_log(run: Run, log: str, columns: list[str] | None, given: dict[str, Any]) -> dict[str, Any]:
    """Give the run the standing after the log. Returns the flags, with what the log has settled of the game."""
    own = given | {"data": log, "columns": columns or (given["columns"] if given["data"] is None else None)}
    arguments = flags.arguments(own)
    stream = arguments.pop("data")
    allocator = Allocator._before(stream, arguments.pop("env", None), **arguments)
    history = History(allocator, run.history_path) if run.history_path else None
    allocator._take_log(stream, history.add if history else lambda played, answer: None)
    if history:
        history.sync()
    if run.state:
        allocator.save(run.state)
    run.standing, game = allocator._standing(), allocator.settings.game
    settled = {name: value for name, value in allocator.settings.arguments_for_policy().items() if name in given}
    if given["data"] is None:
        given = {name: None if name in OPTIONS else value for name, value in given.items()}
    return given | settled | {"env": given["env"] or game.name, "horizon": given["horizon"]}


def _for_items(agents: list[str], arguments: dict[str, Any]) -> Allocator:
    return Allocator(agents, **sizes_for(game_of(arguments["env"]), (1, len(agents))) | arguments)


def _going_on(run: Run, stream: Stream, arguments: dict[str, Any]) -> tuple[Allocator, Settings]:
    """An allocator that knows nothing of this file's length, and settings that hold the file's rounds."""
    game, stream = game_of(arguments["env"]), stream.keep(run.ordered(stream.agents))
    public = bool(stream.outcomes) and is_public(game)
    if public and run.standing:
        stream = stream.with_outcomes(run.standing["actions"])
    sizes = sizes_for(game, stream.values.shape)
    sizes = {name: run.standing.get("recipe", {}).get(name, size) for name, size in sizes.items()}
    allocator = Allocator(stream.agents, **sizes | arguments)
    allocator.actions = list(stream.outcomes) if public else allocator.actions
    replaying = allocator.settings.arguments()
    replaying.update(data=stream, horizon=arguments.get("horizon", len(stream)) if stream.repeats else None)
    return allocator, Settings(**replaying)


def _forecasts(replayed: Settings, seed: int) -> Iterator[Array | None]:
    """For each round of the file, the forecast that an environment would show."""
    return forecasts_shown(replayed, seed) if replayed.forecast else itertools.repeat(None)


def _from_file(run: Run, given: dict[str, Any]) -> None:
    """The standing is saved last, so that a stopped file can be played again from its start."""
    arguments = flags.arguments(given, earlier_agents=run.earlier_agents)
    skipped, goes_on = arguments["data"].skipped, bool(run.state or run.standing)
    if goes_on:
        allocator, replayed = _going_on(run, arguments.pop("data"), arguments)
    else:
        arguments.setdefault("horizon", len(arguments["data"]) if arguments["data"].repeats else None)
        allocator = Allocator(arguments["data"].agents, **arguments)
        replayed = allocator.settings
    assert replayed.stream is not None
    run.resume(allocator)
    run.header()
    run.tell_again()
    labels = replayed.stream.labels_from(allocator.arrived + 1) if goes_on else replayed.stream.rounds
    forecasts = _forecasts(replayed, arguments["seed"])
    with progress("Allocating", shown=run.as_json or not sys.stdout.isatty()) as report:
        for t, played in enumerate(rounds_of(replayed, labels)):
            run.tell(run.decide(played, next(forecasts)))
            if t % 1000 == 0:
                report(t / replayed.horizon, f"round {t + 1:,}")
    while run.finishes and (settled := allocator.settle_one_left()):
        run.tell(run.decisions(settled))
    run.finish(live=False)
    allocator._skipped += skipped
    run.save_all_told()


class _Gathering:
    """The lines of one round. It ends with the game's last item, or once a line has another key for its round."""

    def __init__(self, run: Run) -> None:
        self._run, self._lines, self._ended = run, list[Line](), ""

    def add(self, line: Line) -> None:
        assert self._run.allocator is not None
        most = self._run.allocator.settings.game.dynamics.items_in_round()
        key = line.keys.get("round", "")
        if self._lines and key != self._lines[0].keys.get("round", ""):
            self.settle()
        if most > 1 and key and key == self._ended:
            raise ValueError(f"Round {key!r} has more than {most} items. Raise --n-items, or split it.")
        self._lines.append(line)
        if len(self._lines) == most:
            self.settle()

    def settle(self) -> None:
        if not (lines := self._lines) or not (allocator := self._run.allocator):
            return
        self._lines, self._ended, keys = [], lines[0].keys.get("round", ""), lines[0].keys
        rows = [dict(zip(line.agents, line.values, strict=True)) for line in lines]  # type: ignore[arg-type]
        values, label, items = allocator.settings.game.rounds.from_lines(
            rows, [one.label for one in lines], self._ended
        )
        played = Round(allocator._checked(values), label, keys.get("id"), items)
        self._run.answer(self._run.decide(played))


def _from_standard_input(run: Run, given: dict[str, Any]) -> None:
    options = Options(**flags.take_file_options(given))
    arguments = flags.arguments(given | {"data": None} | options.asked_arguments())
    if arguments.get("forecast"):
        raise ValueError("Standard input has no future to show. Leave --forecast out, or give a file.")
    table = LiveTable(sys.stdin.buffer, options)
    if run.standing and (run.untold or run.finishes):  # then there may be something to tell, even if no round comes
        run.resume(_for_items(run.earlier_agents, arguments))
    if table.has_header:
        run.header()
    run.tell_again()
    begun, gathering = False, _Gathering(run)
    try:
        for line in table:
            if line is None:  # each line gets an answer, also a header that comes again
                run.header()
                continue
            if line.values is None:
                run.skip(line.label, "which is ignored")
                continue
            if not begun:
                labelled = ", and labels" * bool(line.label)
                say(f"Reading standard input: {len(line.agents):,} agents ({first_names(line.agents)}){labelled}.")
                run.resume(_for_items(run.ordered(line.agents), arguments))
                begun = True
            if options.skips(line.values):
                run.skip(line.label, "with nobody present")
            else:
                gathering.add(line)
        gathering.settle()
        _settle_the_rest(run)
    finally:  # a bad line or an interrupt loses none of the decisions before it
        run.finish(live=True)
    if run.allocator is None:
        raise ValueError("Standard input held only a header. Send one line of values for each round.")


def _from_state(run: Run, given: dict[str, Any]) -> None:
    """With no data, and so with --finish or --from-log."""
    run.resume(Allocator(run.earlier_agents, **flags.arguments(given)))
    run.header()
    run.tell_again()
    try:
        _settle_the_rest(run)
    finally:
        run.finish(live=True)


def _settle_the_rest(run: Run) -> None:
    while run.finishes and run.allocator and (settled := run.allocator.settle_one_left()):
        run.answer(run.decisions(settled))
