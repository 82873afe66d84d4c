import itertools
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
from fairgym.support.checks import whole_number
from fairgym.support.text import say
from fairgym_agents import Allocator
from fairgym_agents.allocator import Allocation, Decision, Gathering, Item, rounds_of
from fairgym_experiments.commands import flags
from fairgym_experiments.commands.telling import Teller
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
    log = given.pop("from_log")
    log_columns = given.pop("log_columns")
    if given["data"] is None and not (finish and state and Path(state).exists()) and not log:
        raise ValueError("allocate needs rounds to decide. Give --data FILE, or --data - for standard input.")
    if log_columns and not log:
        raise ValueError("--log-columns describes a log. Name one with --from-log.")
    columns = log_columns or (given["columns"] if given["data"] is None else None)
    of_log = flags.arguments(given | {"data": log, "columns": columns}) if log else {}
    with Allocation(state, history, of_log.pop("data", None), explain) as allocation:
        teller = Teller(allocation, as_json, explain)
        given = _after_log(allocation.take_log(**of_log), given) if log else given
        playing = _from_state if given["data"] is None else _from_standard_input if given["data"] == "-" else _from_file
        try:
            playing(allocation, teller, given | {"env": given["env"] or "Proportional"}, finish or not state)
        finally:
            teller.sum_up()


def _after_log(allocator: Allocator, given: dict[str, Any]) -> dict[str, Any]:
    """The flags, with what the log has settled of the game."""
    settled = {name: value for name, value in allocator.settings.arguments_for_policy().items() if name in given}
    if given["data"] is None:
        given = {name: None if name in OPTIONS else value for name, value in given.items()}
    return given | settled | {"env": given["env"] or allocator.settings.game.name, "horizon": given["horizon"]}


def _allocator(
    allocation: Allocation, agents: list[str], shape: tuple[int, ...], arguments: dict[str, Any]
) -> Allocator:
    """For rounds of this `shape`, unless the standing has other sizes. It also keeps the standing's horizon."""
    recipe = allocation.standing.get("recipe", {})
    sizes = {name: recipe.get(name, size) for name, size in sizes_for(game_of(arguments["env"]), shape).items()}
    return Allocator(agents, **sizes | arguments | ({"horizon": recipe["horizon"]} if recipe else {}))


def _ordered(allocation: Allocation, agents: list[str]) -> list[str]:
    """These agents in the standing's order, if it has the same ones."""
    return allocation.earlier_agents if set(agents) == set(allocation.earlier_agents) else agents


def _going_on(allocation: Allocation, stream: Stream, arguments: dict[str, Any]) -> tuple[Allocator, Settings]:
    """An allocator that knows nothing of this file's length, and settings that hold the file's rounds."""
    stream = stream.keep(_ordered(allocation, stream.agents))
    public = bool(stream.outcomes) and is_public(game_of(arguments["env"]))
    if public and allocation.standing:
        stream = stream.with_outcomes(allocation.standing["actions"])
    allocator = _allocator(allocation, stream.agents, stream.values.shape, arguments)
    allocator.actions = list(stream.outcomes) if public else allocator.actions
    horizon = whole_number("horizon", arguments.get("horizon", len(stream)), 1)
    replaying = allocator.settings.arguments()
    replaying.update(data=stream, horizon=horizon if stream.repeats else None)
    return allocator, Settings(**replaying)


def _forecasts(replayed: Settings, seed: int) -> Iterator[Array | None]:
    """For each round of the file, the forecast that an environment would show."""
    return forecasts_shown(replayed, seed) if replayed.forecast else itertools.repeat(None)


def _the_rest(allocation: Allocation, finishes: bool) -> Iterator[list[Decision]]:
    """The items that still wait."""
    return iter(allocation.settle_one_left, []) if finishes else iter(())


def _from_file(allocation: Allocation, teller: Teller, given: dict[str, Any], finishes: bool) -> None:
    """The standing is saved last, so that a stopped file can be played again from its start."""
    arguments = flags.arguments(given, earlier_agents=allocation.earlier_agents)
    stream = arguments["data"]
    if goes_on := bool(allocation.state or allocation.standing):
        allocator, replayed = _going_on(allocation, arguments.pop("data"), arguments)
    else:
        arguments.setdefault("horizon", len(stream) if stream.repeats else None)
        allocator = Allocator(stream.agents, **arguments)
        replayed = allocator.settings
    assert replayed.stream is not None
    allocation.begin(allocator)
    teller.header()
    teller.tell_again()
    labels = replayed.stream.labels_from(allocator.arrived + 1) if goes_on else replayed.stream.rounds
    rounds = rounds_of(replayed, labels[: arguments.get("horizon")])
    gathering = Gathering(allocation)
    with progress("Allocating", shown=teller.as_json or not sys.stdout.isatty()) as report:
        for t, (played, forecast) in enumerate(zip(rounds, _forecasts(replayed, arguments["seed"]), strict=False)):
            if played.items and stream.ids is not None:
                for decisions in gathering.add_round(played, bool(stream.outcomes), forecast):
                    teller.tell(decisions)
            else:
                teller.tell(allocation.decide(played, forecast))
            if t % 1000 == 0:
                report(t / replayed.horizon, f"round {t + 1:,}")
    for decisions in itertools.chain(gathering.settle(), _the_rest(allocation, finishes)):
        teller.tell(decisions)
    teller.finish(live=False)
    allocation.skip(count=stream.skipped)
    allocation.conclude()
    teller.all_told()


def _take_line(
    line: Line, options: Options, allocation: Allocation, gathering: Gathering | None, teller: Teller
) -> None:
    id_ = line.keys.get("id", "")
    if gathering and line.values is not None and not options.skips(line.values):
        values = dict(zip(line.agents, line.values, strict=True))
        teller.answer(gathering.add(Item(values, line.label, line.keys.get("round", ""), id_)))
        return
    if not gathering:
        allocation.skip(id_)
    if not gathering or gathering.skip(id_):
        allocation.commit()
    teller.tell_skipped(line.label, "which is ignored" if line.values is None else "with nobody present")


def _from_standard_input(allocation: Allocation, teller: Teller, given: dict[str, Any], finishes: bool) -> None:
    options = Options(**flags.take_file_options(given))
    arguments = flags.arguments(given | {"data": None} | options.asked_arguments())
    if arguments.get("forecast"):
        raise ValueError("Standard input has no future to show. Leave --forecast out, or give a file.")
    table = LiveTable(sys.stdin.buffer, options)
    agents = allocation.earlier_agents
    if agents and (allocation.untold or finishes):  # then there may be something to tell, even if no round comes
        allocation.begin(_allocator(allocation, agents, (1, len(agents)), arguments))
    if table.has_header:
        teller.header()
    teller.tell_again()
    gathering = None
    try:
        for line in table:
            if line is None:  # each line gets an answer, also a header that comes again
                teller.header()
                continue
            if not gathering and line.values is not None:
                labelled = ", and labels" if line.label else ""
                say(f"Reading standard input: {len(line.agents):,} agents ({first_names(line.agents)}){labelled}.")
                agents = _ordered(allocation, line.agents)
                allocation.begin(_allocator(allocation, agents, (1, len(agents)), arguments))
                gathering = Gathering(allocation)
            _take_line(line, options, allocation, gathering, teller)
        teller.answer(itertools.chain(gathering.settle() if gathering else (), _the_rest(allocation, finishes)))
        allocation.conclude()
    finally:  # a bad line or an interrupt loses none of the decisions before it
        teller.finish(live=True)
    if allocation.allocator is None:
        raise ValueError("Standard input held only a header. Send one line of values for each round.")


def _from_state(allocation: Allocation, teller: Teller, given: dict[str, Any], finishes: bool) -> None:
    """With no data, and so with --finish or --from-log."""
    agents = allocation.earlier_agents
    allocation.begin(_allocator(allocation, agents, (1, len(agents)), flags.arguments(given)))
    teller.header()
    teller.tell_again()
    try:
        teller.answer(_the_rest(allocation, finishes))
        allocation.conclude()
    finally:
        teller.finish(live=True, always=True)
