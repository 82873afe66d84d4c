"""What the scripts of this folder share. Each makes the figures of one page of the manual.

With --tiny, a script runs on a tiny budget, and saves its pictures in the current folder. Its figures then mean
nothing.
"""

import functools
import sys
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import fairgym_experiments
from fairgym_experiments.reporting.output import Table
from fairgym_experiments.reporting.typesetting import typeset

Budget = TypeVar("Budget")
Rows = Iterator[list[str]]

TINY = "--tiny" in sys.argv
WORDS = [word for word in sys.argv[1:] if word != "--tiny"]


def sized(full: Budget, tiny: Budget) -> Budget:
    return tiny if TINY else full


def cases(every: Sequence[Budget]) -> Sequence[Budget]:
    """All of them, or on a tiny budget the first."""
    return every[:1] if TINY else every


HORIZONS = sized((256, 1024), (4, 6))
EUROVISION = {"round": "year", "agent": "from_country", "outcome": "to_country", "value": "total_points"}


def picture(name: str) -> Path:
    return sized(Path(__file__).parents[2] / "docs" / "images", Path()) / name


def compare(*game: Any, **arguments: Any) -> list[dict[str, Any]]:
    if TINY:
        arguments |= {"episodes": 2, "effort": 0.01, "jobs": 1}
        if "data" not in arguments:
            arguments.setdefault("horizon", 4)
    return fairgym_experiments.compare(*game, **arguments)


def exploit(*given: Any, **arguments: Any) -> Any:
    if TINY:
        arguments |= {"horizon": 6, "effort": 0.01}
    return fairgym_experiments.exploit(*given, **arguments)


def searched(policy: Any, game: str = "Proportional", search: str = "best-response", **arguments: Any) -> list[Any]:
    return compare(game, policies=[policy], adversaries=[search], **arguments)


def on_random_streams(policy: str, streams: list[str], game: str = "Proportional", **arguments: Any) -> list[Any]:
    return compare(game, policies=[policy], adversaries=streams, episodes=256, **arguments)


def printed(rows_of: Callable[..., Rows]) -> Callable[..., None]:
    """Print as Markdown the table whose headings and rows a function yields."""

    @functools.wraps(rows_of)
    def show(*args: Any, **kwargs: Any) -> None:
        headings, *rows = rows_of(*args, **kwargs)
        print(typeset([Table(rows_of.__name__.replace("_", " "), headings, rows)], "md"), flush=True)

    return show


def run(*parts: Callable[[], None], chosen: Sequence[str] = tuple(WORDS)) -> None:
    """Run the parts that the command line names, or else all."""
    by_name = {part.__name__: part for part in parts}
    for name in chosen or by_name:
        by_name[name]()
