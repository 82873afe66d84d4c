import contextlib
import io
import itertools
import math
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cloup
from cloup import option, option_group

from fairgym.data import LiveTable, Options, Stream, decoded, first_names, marked_encoding
from fairgym.engine import Settings, forecasts_shown
from fairgym.envs import game_of
from fairgym.games import GAMES, round_axes_of
from fairgym.support import Array
from fairgym.support.files import check_writable, clear_drafts, csv_text
from fairgym.support.locks import locked
from fairgym.support.text import printable, say
from fairgym.theory import ceiling_of
from fairgym_agents import Allocator
from fairgym_agents.ledger import Ledger
from fairgym_agents.standing import read_standing
from fairgym_agents.storeroom import Settlement
from fairgym_experiments.commands import flags
from fairgym_experiments.commands.journal import Decision, Journal
from fairgym_experiments.reporting.output import Table, number, print_table, to_json
from fairgym_experiments.reporting.progress import progress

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
    option("--seed", default=0, help="Seeds a stochastic rule, and a forecast's error."),
    option("--state", metavar="FILE", help="Resume from the state in this file, and save to it."),
    option("--finish", is_flag=True, help="In Deferred with --state, settle the items that still wait."),
    flags.vec_normalize,
    flags.as_json,
)
@flags.environment(
    n_agents=None,
    horizon="Decide only this many rounds of a file. benade plans for this many.",
    slack="The deficit that headroom, minimax and optimal aim to keep. Exceeding it does not stop the run.",
)
@flags.shield
@flags.data(words="The rounds: a table, a workbook, JSON or PrefLib, or - for standard input.")
def command(as_json: bool, state: str | None, finish: bool, **given: Any) -> None:
    """Print one decision for each round of a file, as CSV.

    With --data - it reads rounds from standard input, and answers each line before it reads the next.

    In Deferred, a line names the item that was settled, which may be an earlier one. The items that still wait in the
    end are settled too, unless --state keeps them.
    """
    if given["data"] is None and not (finish and state and Path(state).exists()):
        raise ValueError("allocate needs rounds to decide. Give --data FILE, or --data - for standard input.")
    check_writable(state)
    with contextlib.ExitStack() as closing:
        if state:
            file = Path(os.path.realpath(state))
            refusal = f"Another allocation is using {state}. Wait for it to end, or use another file."
            closing.enter_context(locked(Path(f"{file}.lock"), refusal))
            clear_drafts(file.parent, file.name)
        run = _Run(state, as_json, finishes=finish or not state)
        closing.callback(run.sum_up)
        playing = _from_state if given["data"] is None else _from_standard_input if given["data"] == "-" else _from_file
        playing(run, given)


class _Run:
    """Tells decisions, as CSV at once or as JSON in the end. First come those that a killed run may not have told."""

    def __init__(self, state: str | None, as_json: bool, finishes: bool) -> None:
        self.state, self.as_json, self.journal = state, as_json, Journal(state) if state else None
        self.finishes = finishes  # it settles the items that still wait in the end
        self.allocator: Allocator | None = None
        self.ledger: Ledger | None = None
        self.standing = read_standing(state) if state and Path(state).exists() else {}
        self.untold = self.journal.untold(self.standing.get("rounds", 0)) if self.journal else []
        self._told: list[Decision] = []

    @property
    def earlier_agents(self) -> list[str]:
        return self.standing["recipe"]["agents"] if self.standing else []

    def ordered(self, agents: list[str]) -> list[str]:
        """These agents in the standing's order, if it has the same ones."""
        return self.earlier_agents if set(agents) == set(self.earlier_agents) else agents

    def resume(self, allocator: Allocator) -> None:
        if self.state and self.standing:
            allocator.resume(self.state)
        self.allocator, self.ledger = allocator, Ledger(allocator, self.state) if self.state else None

    def header(self) -> None:
        if not self.as_json:
            _print_row(*HEADER, flush=True)

    def tell_again(self) -> None:
        if self.standing:
            arrived = self.standing.get("storeroom", {}).get("arrived")
            taken_in = "" if arrived is None else f", with {arrived:,} items taken in"
            if skipped := self.standing.get("skipped"):
                lines = self.standing["rounds"] + skipped
                taken_in = f", with {lines:,} lines taken in, of which {skipped:,} had nobody present"
            say(f"Going on after round {self.standing['rounds']:,}{taken_in}.")
        if self.untold:
            say(f"The last run was stopped, so its decisions from round {self.untold[0].round:,} on come again first.")
        for decision in self.untold:
            self.tell(decision)
        if not self.as_json:
            self.all_told()

    def tell(self, decision: Decision) -> None:
        if self.as_json:
            self._told.append(decision)
        else:
            _print_row(decision.label, decision.name)

    def skip(self, label: str | None) -> None:
        """A line still gets an answer, which is empty. It is counted, so that the next run knows where to go on."""
        assert self.allocator is not None
        self.allocator._skipped += 1
        if self.ledger:
            self.ledger.save()
        say(f"Skipped {repr(label) if label else 'a line'}, with nobody present.")
        if not self.as_json:
            _print_row(label or "", "", flush=True)

    def all_told(self) -> None:
        sys.stdout.flush()
        if self.journal:
            self.journal.clear()

    def decision(self, label: str | None, action: int | Settlement) -> Decision:
        """That of the round which was just settled."""
        assert self.allocator is not None
        t = self.allocator.rounds
        if isinstance(action, Settlement):
            return Decision(t, action.label, action.recipient, action.name)
        return Decision(t, str(t) if label is None else label, action, self.allocator.actions[action])

    def finish(self, live: bool) -> None:
        if self.as_json and (allocator := self.allocator):
            rounds, told, waiting = allocator.rounds, self._told, allocator.waiting
            if live and self.state and self.journal:  # an interrupt may have come between counting and telling
                rounds = read_standing(self.state)["rounds"] if Path(self.state).exists() else 0
                told = self.journal.untold(rounds)
                if saved := Path(self.state).exists():
                    allocator.resume(self.state)
                waiting = allocator.waiting if saved else []
            actions = [decision.action for decision in told]
            result = {"actions": actions, "first_round": rounds - len(actions) + 1, "names": allocator.actions}
            result |= {"shares": allocator.shares.tolist(), "deficits": allocator.deficits.tolist()}
            result |= {"entitlements": allocator.settings.game.fair_shares.tolist(), "bound": allocator.bound}
            if allocator.full_history_peak is not None:
                result["full_history_peak"] = allocator.full_history_peak
            if allocator.settings.game.spec.defers:
                result |= {"items": [decision.label for decision in told], "waiting": waiting}
            if actions or waiting:
                print(to_json(result))
                self.all_told()
        sys.stdout.flush()

    def sum_up(self) -> None:
        if self.allocator:
            print_table(_summary(self.allocator), sys.stderr)


def _print_row(*cells: str, flush: bool = False) -> None:
    print(csv_text([map(printable, cells) if sys.stdout.isatty() else cells]), end="", flush=flush)


def _sizes(game: Any, data_shape: tuple[int, ...]) -> dict[str, Any]:
    return GAMES[game].defaults_for(data_shape) if isinstance(game, str) else {}


def _for_items(agents: list[str], arguments: dict[str, Any]) -> Allocator:
    return Allocator(agents, **_sizes(game_of(arguments["env"]), (1, len(agents))) | arguments)


def _going_on(run: _Run, stream: Stream, arguments: dict[str, Any]) -> tuple[Allocator, Settings]:
    """An allocator that knows nothing of this file's length, and settings that hold the file's rounds."""
    game, stream = game_of(arguments["env"]), stream.keep(run.ordered(stream.agents))
    public = bool(stream.outcomes) and round_axes_of(game) == 2
    if public and run.standing:
        stream = stream.with_outcomes(run.standing["actions"])
    allocator = Allocator(stream.agents, **_sizes(game, stream.values.shape) | arguments)
    allocator.actions = list(stream.outcomes) if public else allocator.actions
    replaying = allocator.settings.arguments()
    replaying.update(data=stream, horizon=arguments.get("horizon") if stream.repeats else None)
    return allocator, Settings(**replaying)


def _forecasts(replayed: Settings, seed: int) -> Iterator[Array | None]:
    """For each round of the file, the forecast that an environment would show."""
    return forecasts_shown(replayed, seed) if replayed.forecast else itertools.repeat(None)


def _from_file(run: _Run, given: dict[str, Any]) -> None:
    """The standing is saved last, so that a stopped file can be played again from its start."""
    arguments = flags.arguments(given, earlier_agents=run.earlier_agents)
    skipped = arguments["data"].skipped
    if run.state:
        allocator, replayed = _going_on(run, arguments.pop("data"), arguments)
    else:
        arguments.setdefault("horizon", None)
        allocator = Allocator(arguments["data"].agents, **arguments)
        replayed = allocator.settings
    assert replayed.stream is not None and replayed.replay is not None
    run.resume(allocator)
    run.header()
    run.tell_again()
    labels = replayed.stream.labels_from(allocator.arrived + 1) if run.state else replayed.stream.rounds
    forecasts = _forecasts(replayed, arguments["seed"])
    with progress("Allocating", shown=run.as_json or not sys.stdout.isatty()) as report:
        for t, label in enumerate(labels[: int(replayed.horizon)]):
            if (settled := allocator.settle(replayed.replay.rounds[t], next(forecasts), label)) is not None:
                run.tell(run.decision(label, settled))
            if t % 1000 == 0:
                report(t / replayed.horizon, f"round {t + 1:,}")
    while run.finishes and (settled := allocator.settle_one_left()):
        run.tell(run.decision(None, settled))
    run.finish(live=False)
    if run.state:
        allocator._skipped += skipped
        allocator.save(run.state)


def _from_standard_input(run: _Run, given: dict[str, Any]) -> None:
    options = Options(**flags.take_file_options(given))
    arguments = flags.arguments(given | {"data": None} | options.asked_arguments())
    if arguments.get("forecast"):
        raise ValueError("Standard input has no future to show. Leave --forecast out, or give a file.")
    source: Any = sys.stdin.buffer
    start = source.peek(4)[:200]
    encoding = options.encoding or (marked_encoding(start) if start else None) or "utf-8"
    table = LiveTable(decoded(io.TextIOWrapper(source, encoding, newline="")), options)
    if run.untold or (run.finishes and run.standing):  # then there may be something to tell, even if no round comes
        run.resume(_for_items(run.earlier_agents, arguments))
    if table.has_header:
        run.header()
    run.tell_again()
    begun = False
    try:
        for row in table:
            if row is None:  # each line gets an answer, also a header that comes again
                run.header()
                continue
            names, label, values = row
            if not begun:
                labelled = ", and labels" * bool(label)
                say(f"Reading standard input: {len(names):,} agents ({first_names(names)}){labelled}.")
                run.resume(_for_items(run.ordered(names), arguments))
                begun = True
            if options.skips(values):
                run.skip(label)
                continue
            assert run.allocator is not None
            settled = run.allocator.decide(dict(zip(names, values, strict=True)), label=label or None)
            _answer(run, label or None, settled)
        _settle_the_rest(run)
    finally:  # a bad line or an interrupt loses none of the decisions before it
        run.finish(live=True)
    if run.allocator is None:
        raise ValueError("Standard input held only a header. Send one line of values for each round.")


def _from_state(run: _Run, given: dict[str, Any]) -> None:
    """With --finish and no data."""
    run.resume(Allocator(run.earlier_agents, **flags.arguments(given)))
    run.header()
    run.tell_again()
    try:
        _settle_the_rest(run)
    finally:
        run.finish(live=True)


def _settle_the_rest(run: _Run) -> None:
    while run.finishes and run.allocator and (settled := run.allocator.settle_one_left()):
        _answer(run, None, settled)


def _answer(run: _Run, label: str | None, settled: int | Settlement | None) -> None:
    """A decision is journalled, then counted, and then told. So a kill at any moment neither loses nor repeats it.

    An item that only starts to wait gets an empty answer.
    """
    assert run.allocator is not None
    decision = None if settled is None else run.decision(label, settled)
    if run.journal and decision:
        run.journal.add(decision)
    if run.ledger:
        run.ledger.save()
    if decision:
        run.tell(decision)
    elif not run.as_json:
        _print_row("", "")
    if not run.as_json:
        run.all_told()


def _memory_note(allocator: Allocator) -> str:
    if (peak := allocator.full_history_peak) is None:
        return ""
    ceiling = ceiling_of(allocator.settings.game, allocator.settings.memory, allocator.rounds) or math.inf
    idle = f" It says nothing here, since no policy at all can pass {ceiling:.3g}."
    forgetting = f" These deficits forget. Over the full history, the peak deficit is {number(peak)}."
    return idle * (ceiling < allocator.bound < math.inf) + forgetting


def _summary(allocator: Allocator) -> Table:
    game = allocator.settings.game
    deficits = game.by_agent(allocator.deficits[None])[0].max(axis=1)
    rows = [
        [name, f"{share:.1%}", f"{due:.1%}", number(deficit)]
        for name, share, due, deficit in zip(
            allocator.agents, *allocator._tally.parts_of_all(game.fair_shares), deficits, strict=True
        )
    ]
    note = (
        f"A share is of all that the rounds {'could cost' if game.spec.costs else 'offered'} that agent. "
        f"The bound, which holds under the potential rule or behind a shield, is {number(allocator.bound, digits=2)}."
    )
    note += _memory_note(allocator)
    note += " If vertex played with no shield, that is its own bound." * game.spec.defers
    note += f" These items still wait: {first_names(allocator.waiting)}." if allocator.waiting else ""
    note += "".join(feature.note_on_shares for feature in game.features)
    return Table(f"After {allocator.rounds:,} rounds", ["agent", "share", "entitlement", "deficit"], rows, note)
