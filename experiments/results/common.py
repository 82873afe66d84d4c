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
ATTACKS = [f"{search}, {horizon:,}" for search in ("oblivious", "best-response") for horizon in HORIZONS]
SHIELD: dict[str, Any] = {"guarantee": "barrier", "budget": 1}
TRAINING_SEEDS = cases((0, 1, 2))
TUNING: dict[str, Any] = {"n_steps": sized(32, 4), "batch_size": 1024, "n_epochs": 4, "gamma": 0.97, "gae_lambda": 0.8}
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


def under_both_attacks(policy: Any, **arguments: Any) -> list[Any]:
    """The rows for ATTACKS. To a deterministic policy both searches are one."""
    adaptive = [searched(policy, horizon=horizon, **arguments)[0] for horizon in HORIZONS]
    oblivious = [
        searched(policy, search="oblivious", horizon=row["horizon"], **arguments)[0] if row.get("stochastic") else row
        for row in adaptive
    ]
    return oblivious + adaptive


def on_random_streams(policy: str, streams: list[str], game: str = "Proportional", **arguments: Any) -> list[Any]:
    return compare(game, policies=[policy], adversaries=streams, episodes=256, **arguments)


def label(policy: str, arguments: dict[str, Any]) -> str:
    return f"{policy}, shielded" if "guarantee" in arguments else policy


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
