"""The flags that several commands share, and their way into Python arguments."""

import csv
from collections.abc import Callable
from typing import Any

import click

from fairgym.data import load_stream
from fairgym.data.options import Options
from fairgym.data.summary import summary
from fairgym.engine.rewards import REWARDS
from fairgym.games import GAMES, games_with
from fairgym.support.text import say
from fairgym.theory.shielding import GUARANTEES

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


class Listed(click.ParamType):
    """Values with commas between them. One that holds a comma goes in double quotes."""

    name = "list"

    def __init__(self, each: click.ParamType = click.STRING) -> None:
        self.each = each

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> list[Any]:
        parts = [part.strip() for part in next(csv.reader([str(value)], skipinitialspace=True)) if part.strip()]
        if not parts:
            self.fail("the list is empty. Give values with commas between them.", param, ctx)
        return [self.each.convert(part, param, ctx) for part in parts]


class Entitlements(Listed):
    """Numbers in the agents' order, or name=number pairs."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        parts = super().convert(value, param, ctx)
        if any("=" in part for part in parts):
            return named_numbers("--entitlements", parts, "GB=4,ES=3")
        return [click.FLOAT.convert(part, param, ctx) for part in parts]


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _game_parameters() -> list[Decorator]:
    """A flag for each parameter of each game."""
    parameters = {name: parameter for game in GAMES.values() for name, parameter in game.parameters.items()}
    return [
        click.option(
            f"--{name.replace('_', '-')}",
            type=Listed(click.types.convert_type(kind)) if listed else kind,
            help=f"{words} For {', '.join(games_with(name))}.",
        )
        for name, (kind, words, listed) in parameters.items()
    ]


def environment(default: str | None = "Proportional", lists: bool = False) -> Decorator:
    text, whole = (Listed(), Listed(click.INT)) if lists else (click.STRING, click.INT)
    return _together(
        click.option("--env", type=text, default=default, help="The game, or module:Class for your own."),
        click.option("--n-agents", type=whole, help="At least 2."),
        click.option("--entitlements", type=Entitlements(), help="Unequal shares: 4,3,2,1, or by name, GB=4,ES=3."),
        *_game_parameters(),
        click.option(
            "--memory", type=text, default="full", help="Or geometric:0.9, polynomial:0.5, logarithmic, window:3."
        ),
        click.option("--horizon", type=int, help="Rounds in an episode.  [default: 256, or all of the data]"),
        click.option("--slack", type=float, help="Play ends once a deficit exceeds this."),
        click.option("--reward", metavar="|".join(REWARDS), help="What a learner is paid."),
        click.option("--p", type=float, help="The exponent of the potential.  [default: ln 2m]"),
    )


data = _together(
    click.option("--data", metavar="FILE", help="Replay this file: a table, a workbook, JSON or PrefLib."),
    click.option("--agents", type=Listed(), help="Keep these agents of the file."),
    click.option("--agents-in", type=click.Choice(["columns", "rows"]), help="Where a wide table has its agents."),
    click.option("--columns", type=Listed(), help="A long table's headings or positions: round=year+heat,agent=2,..."),
    click.option("--missing", type=click.Choice(["error", "zero"]), help="What an empty or NA cell is."),
    click.option("--header/--no-header", default=None, help="Whether the table names its agents."),
    click.option("--labels/--no-labels", default=None, help="Whether the table names its rounds."),
    click.option("--decimal", metavar="MARK", help="The file's decimal mark."),
    click.option("--delimiter", metavar="TEXT", help="What stands between cells; \\t is a tab."),
    click.option("--encoding", help="The file's encoding."),
    click.option("--sheet", help="The sheet of a workbook."),
    click.option("--ignore", type=Listed(), help="Columns to skip, by heading or position, and rows, by label."),
    click.option("--recode", type=Listed(), help="What cells stand for: yes=1,no=0 or --recode=-1=0,0=0.5."),
)
start = click.option("--start", metavar="first|random", help="Where in the data an episode begins.")
shield = _together(
    click.option("--shield", is_flag=True, help="Play behind the shield."),
    click.option("--budget", type=float, help="Play behind a shield that aims to keep deficits within this."),
    click.option("--guarantee", metavar="|".join(GUARANTEES), help="Play behind the shield with this bound."),
)
vec_normalize = click.option("--vec-normalize", metavar="FILE", help="The saved VecNormalize statistics of an SB3 zip.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print only JSON.")


def named_numbers(flag: str, pairs: list[str], example: str) -> dict[str, float]:
    try:
        named = {name.strip(): float(number) for name, number in (pair.rsplit("=", 1) for pair in pairs)}
    except ValueError:
        raise ValueError(f"{flag} takes name=number pairs, as in {flag} {example}.") from None
    if len(named) < len(pairs):
        raise ValueError(f"A name comes twice in {flag}. Give each once.")
    return named


def take_file_options(flags: dict[str, Any]) -> dict[str, Any]:
    """Move the options of `load_stream` out of `flags`."""
    options = {name: value for name in Options.__annotations__ if (value := flags.pop(name, None)) is not None}
    if options and flags.get("data") is None:
        raise ValueError(f"--{next(iter(options)).replace('_', '-')} describes a file. Name one with --data.")
    if "columns" in options:
        pairs = [pair.partition("=") for pair in options["columns"]]
        if not all(name for _, _, name in pairs):
            raise ValueError("--columns takes role=name pairs, as in --columns round=year,agent=voter,value=points.")
        options["columns"] = {role.strip(): name for role, _, name in pairs}
    if "recode" in options:
        options["recode"] = named_numbers("--recode", options["recode"], "yes=1,no=0")
    if options.get("delimiter") == "\\t":
        options["delimiter"] = "\t"
    return options


def arguments(flags: dict[str, Any], quiet: bool = False) -> dict[str, Any]:
    """The flags that were given, as Python arguments, with the data loaded. Says what was read."""
    options = take_file_options(flags)
    if flags.get("data") == "-":
        raise ValueError("Only `fairgym allocate` reads standard input. Give --data the path of a file.")
    for name in ("data", "test_data"):
        if flags.get(name) is not None:
            flags[name] = load_stream(flags[name], **options)
            for line in () if quiet else summary(flags[name]):
                say(line)
    return {name: value for name, value in flags.items() if value is not None}
