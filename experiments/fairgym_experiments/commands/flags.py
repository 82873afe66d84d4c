"""The flags that several commands share, and their way into Python arguments."""

import csv
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import click
from cloup import option, option_group
from typing_extensions import override

from fairgym.data import OPTIONS, Options, Stream, read_stream, summary, with_alternatives
from fairgym.engine import declared_arguments
from fairgym.envs import game_of
from fairgym.games import games_with, is_public, preset_of
from fairgym.support.files import check_writable
from fairgym.support.parts import Argument
from fairgym.support.text import say
from fairgym.theory import GUARANTEES
from fairgym_experiments.reporting.typesetting import kind_of

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class Listed(click.ParamType):
    """Values with commas between them. One that holds a comma goes in double quotes."""

    name = "list"

    def __init__(self, each: click.ParamType = click.STRING) -> None:
        self.each = each

    @override
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[Any]:
        parts = [part.strip() for part in next(csv.reader([str(value)], skipinitialspace=True)) if part.strip()]
        if not parts:
            self.fail("the list is empty. Give values with commas between them.", param, ctx)
        return [self.each.convert(part, param, ctx) for part in parts]


class ByAgent(Listed):
    """Numbers in the agents' order, or name=number pairs."""

    @override
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        parts = super().convert(value, param, ctx)
        if any("=" in part for part in parts):
            return named_numbers(param.opts[0] if param else "This", parts, "GB=4,ES=3")
        return [click.FLOAT.convert(part, param, ctx) for part in parts]


class Groups(Listed):
    """name=member+member pairs."""

    @override
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        pairs = [part.partition("=") for part in super().convert(value, param, ctx)]
        groups = {
            name.strip(): [one.strip() for one in members.split("+") if one.strip()] for name, _, members in pairs
        }
        if len(groups) < len(pairs) or not all(name and sign for name, sign, _ in pairs):
            self.fail("give each group once, with its members, as in north=Ann+Bo,south=Cy+Di.", param, ctx)
        return groups


class Policies(Listed):
    """Names, or label=name pairs. A label that comes several times holds several training runs."""

    @override
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        players: dict[str, list[str]] = {}
        for part in dict.fromkeys(super().convert(value, param, ctx)):
            pair = None if os.path.exists(part) else re.fullmatch(r"([^=:/\\]+)=(.+)", part)
            label, name = pair.groups() if pair else (part, part)
            players.setdefault(label.strip(), []).append(name.strip())
        return {label: runs if len(runs) > 1 else runs[0] for label, runs in players.items()}


_TYPES = {"entitlements": ByAgent(), "capacities": ByAgent(), "groups": Groups()}


def _flag_of(argument: Argument, lists: bool) -> dict[str, Any]:
    """The settings of its option. With `lists`, one that can be swept takes several values."""
    owners = games_with(argument.name)
    words = f"{argument.help} For {', '.join(owners)}." if owners else argument.help
    if argument.kind is bool:
        return {"words": words, "is_flag": True, "default": None}
    each = click.types.convert_type(argument.kind)
    if argument.name in _TYPES:
        return {"words": words, "type": _TYPES[argument.name]}
    named = {"metavar": "NAME"} if argument.kind is str and not argument.matters else {}
    return {"words": words, "type": Listed(each) if argument.listed or (lists and argument.sweeps) else each, **named}


def example(*lines: str) -> str:
    """The end of a command's help. Click leaves a paragraph that starts with \\b as it is."""
    return "\n".join(["\b", f"Example{'s' * (len(lines) > 1)}:", *(f"  fairgym {line}" for line in lines)])


def environment(default: str | None = "Proportional", lists: bool = False, **helps: str | None) -> Decorator:
    """`helps` are a command's own words for a flag. A flag that has no words, or None, is left out."""

    def flag(name: str, words: str | None, **settings: Any) -> Decorator | None:
        words = helps.get(name, words)
        return None if words is None else option(f"--{name.replace('_', '-')}", help=words, **settings)

    env = flag(
        "env", "A game, or module:Class for your own.", type=Listed() if lists else click.STRING, default=default
    )
    others = (flag(name, **_flag_of(argument, lists)) for name, argument in declared_arguments().items())
    return option_group("The game", *filter(None, (env, *others)))


def _one_or_several(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> Any:
    return list(given) if len(given) > 1 else next(iter(given), None)


def data(*own: Decorator, words: str = "Replay this file: a table, a workbook, JSON or PrefLib.") -> Decorator:
    """A command's `own` flags for data stand beside --data."""
    source = option_group(
        "Your data", option("--data", metavar="FILE", help=words, multiple=True, callback=_one_or_several), *own
    )
    return lambda command: source(reading(command))


def _reading_flag(name: str, kind: Any, words: str) -> Decorator:
    flag = name.replace("_", "-")
    if kind is bool:
        return option(f"--{flag}/--no-{flag}", default=None, help=words)
    return option(
        f"--{flag}",
        type=click.Choice(kind) if isinstance(kind, tuple) else kind if kind is str else Listed(),
        help=words,
    )


reading = option_group(
    "How to read an ambiguous file", *(_reading_flag(name, one["kind"], one["help"]) for name, one in OPTIONS.items())
)


def shield_flags(lists: bool = False) -> Decorator:
    budget = "Use the shield, and keep deficits within this many items where possible."
    guarantee = f"Use the shield, with the proved bound of {' or '.join(GUARANTEES)}."
    return option_group(
        "The shield, which replaces any action that would void a proved bound",
        option("--shield", is_flag=True, help="Use the shield, with the paper's bound."),
        option("--budget", type=Listed(click.FLOAT) if lists else float, help=budget),
        option("--guarantee", metavar="NAME", help=guarantee),
        option("--fallback", metavar="POLICY", help="Who decides where no action keeps the budget."),
    )


REPORTS = "What policies are told in place of the true values: noisy:0.2, bandit, or module:function."
shield = shield_flags()
start = option("--start", metavar="first|random", help="Where in the data an episode begins.")
policy = option("--policy", default="potential", help="A name, a trained folder or module:attribute.")
vec_normalize = option("--vec-normalize", metavar="FILE", help="The saved VecNormalize statistics of an SB3 zip.")
table = option("--table", metavar="FILE", help="Save the tables for a paper: .tex for LaTeX, .md for Markdown.")
as_json = option("--json", "as_json", is_flag=True, help="Print only JSON.")


def check_table(path: str | None) -> None:
    if path is not None:
        check_writable(path)
        kind_of(path)


def named_numbers(flag: str, pairs: list[str], example: str, word: str | None = None) -> dict[str, Any]:
    """The `word` may stand in place of a number."""
    try:
        split = [[part.strip() for part in pair.rsplit("=", 1)] for pair in pairs]
        named = {name: word if number.casefold() == word else float(number) for name, number in split}
    except ValueError:
        raise ValueError(f"{flag} takes name=number pairs, as in {flag} {example}.") from None
    if len(named) < len(pairs):
        raise ValueError(f"A name comes twice in {flag}. Give each once.")
    return named


def _games(flags: dict[str, Any]) -> list[Any]:
    names = flags.get("env") or [None]
    return [name and game_of(name) for name in (names if isinstance(names, list) else [names])]


def _has_absences(flags: dict[str, Any]) -> bool:
    """Whether the flag, or else each of the games, says so."""
    return bool(flags.get("absences") or all(preset_of(game).get("absences") for game in _games(flags)))


def take_file_options(flags: dict[str, Any]) -> dict[str, Any]:
    """Move the options of `load_stream` out of `flags`."""
    options = {name: value for name in OPTIONS if (value := flags.pop(name, None)) is not None}
    if options and flags.get("data") is None:
        raise ValueError(f"--{next(iter(options)).replace('_', '-')} describes a file. Name one with --data.")
    if "missing" not in options and flags.get("data") is not None and _has_absences(flags):
        options |= {"missing": "absent", "skips_empty": False}
    if "columns" in options:
        pairs = [pair.partition("=") for pair in options["columns"]]
        if not all(name for _, _, name in pairs):
            raise ValueError("--columns takes role=name pairs, as in --columns round=year,agent=voter,value=points.")
        options["columns"] = {role.strip(): name for role, _, name in pairs}
    if "recode" in options:
        options["recode"] = named_numbers("--recode", options["recode"], "yes=1,no=0,away=absent", "absent")
    if options.get("delimiter") == "\\t":
        options["delimiter"] = "\t"
    return options


def _read(paths: str | list[str], options: Options, games: list[Any]) -> Stream:
    """Ballots are read as the option says, or else as all of the games would."""
    streams = [
        read_stream(path, replace(options, alternatives=None))
        for path in ([paths] if isinstance(paths, str) else paths)
    ]
    usual = {"outcomes" if game and is_public(game) else None for game in games}
    first, *others = with_alternatives(streams, options.alternatives, usual.pop() if len(usual) == 1 else None)
    if others:
        raise ValueError("--data comes several times only for successive ballots. Give it once.")
    return first


def arguments(flags: dict[str, Any], quiet: bool = False, earlier_agents: Sequence[str] = ()) -> dict[str, Any]:
    """The flags that were given, as Python arguments, with the data loaded. Says what was read."""
    options = take_file_options(flags)
    if flags.get("data") == "-":
        raise ValueError("Only `fairgym allocate` reads standard input. Give --data the path of a file.")
    if "=" in (flags.get("reward") or ""):
        flags["reward"] = named_numbers("--reward", flags["reward"].split(","), "deficit-norm=1,welfare-regret=0.1")
    for name in ("data", "test_data"):
        if flags.get(name) is not None:
            flags[name] = stream = _read(flags[name], Options(**options, earlier_agents=earlier_agents), _games(flags))
            for line in () if quiet else summary(stream):
                say(line)
            if any(game and is_public(game) for game in _games(flags)) and not (stream.outcomes or stream.ranked):
                say(f"{stream.source} holds items, so each is played as a choice among the agents.")
            flags |= {key: value for key, value in stream.asked_arguments().items() if key in flags}
    return {name: value for name, value in flags.items() if value is not None}
