"""Rows that show themselves as tables, and the files that hold them."""

import contextlib
import hashlib
import json
import math
import os
import re
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.data import read_records
from fairgym.engine import declared_arguments
from fairgym.migrations import upgrade_cell, upgrade_results
from fairgym.support.files import read_versioned, write_whole
from fairgym_agents.learned.storage import RESULTS
from fairgym_experiments.reporting import ranking
from fairgym_experiments.reporting.measures import LYING
from fairgym_experiments.reporting.output import Table, as_text, render, to_json
from fairgym_experiments.reporting.requirements import requirement_tables
from fairgym_experiments.reporting.rows import (
    MEASURES,
    PLAYER,
    SUITE_MEASURES,
    Row,
    further_measures,
    grouped,
    over_runs,
    ranked,
    setting_columns,
)
from fairgym_experiments.reporting.score_tables import score_tables
from fairgym_experiments.reporting.suite_tables import suite_tables
from fairgym_experiments.reporting.sweep_table import sweep_table, swept_settings
from fairgym_experiments.reporting.typesetting import kind_of, typeset

FORMAT = "fairgym-results"
VERSION = 1
CELL_FORMAT = "fairgym-cell"
CELL_VERSION = 4
_TEXT: tuple[str, ...] = (
    "policy",
    "adversary",
    "env",
    "memory",
    "furthest_behind",
    "shared_from",
    "setting",
    "suite",
    "stream",
)
_TEXT += ("reports", "liar", "lie")
_OPTIONAL = (  # columns that only some rows of a comparison have
    *("stochastic", "search", "search_version", "peak_deficit_p95", "not_offered", "stream"),
    *("effort", "searched_rounds", "liar", "lie", "least_share_kept"),
    *("shared_from", "shared_peak", "shared_rounds", "run", "runs", "full_history_peak", "full_history_peak_ci"),
)
_MOST_LINES = 20  # of a table of episodes, in a notebook


def tables_of(rows: list[Row], most: int | None = None) -> list[Table]:
    """For any kind of rows: of scores, of a comparison, of a suite, of episodes or of differences."""
    if "score" in rows[0]:
        return score_tables(rows)
    if "suite" in rows[0]:
        return suite_tables(rows)
    if "episode" in rows[0]:
        return [
            _listing("Episodes", rows, ["policy", "adversary", "episode", *MEASURES, *further_measures(rows)], most)
        ]
    if "difference" in rows[0]:
        title = "{measure} of {first}, less that of {second}".format(**rows[0])
        return [_listing(title, rows, ["adversary", "difference", "low", "high", "episodes", "runs"], None)]
    return [
        table
        for scenario in grouped(rows, *setting_columns()).values()
        for table in ranking.tables(scenario) + (requirement_tables(scenario) if "requirements" in scenario[0] else [])
    ]


def _for_a_paper(rows: list[Row]) -> list[Table]:
    is_comparison = not {"score", "suite", "episode", "difference"} & rows[0].keys()
    return [sweep_table(rows)] if is_comparison and swept_settings(rows) else tables_of(rows)


def _listing(title: str, rows: list[Row], columns: list[str], most: int | None) -> Table:
    """A line for each row. Each setting that differs between rows gets a column too."""
    columns = [name for name in (*setting_columns(), "budget", "run") if len(grouped(rows, name)) > 1] + columns

    def text(value: Any) -> str:
        return "" if value is None else f"{value:.4f}" if isinstance(value, float) else str(value)

    lines = [[text(row.get(name)) for name in columns] for row in rows[:most]]
    words = tuple(k for k, name in enumerate(columns) if isinstance(rows[0].get(name), str))
    note = f"These are the first {len(lines)} of {len(rows):,} rows." if len(lines) < len(rows) else ""
    return Table(title, [name.replace("_", " ") for name in columns], lines, note, words)


class Results(list[Row]):
    """A list of dicts, which a notebook shows as tables. A copy, a slice or a pickle of it is a plain list.

    Args:
        rows: The dicts.
        arguments: The environment's, from which a picture works out the most welfare in hindsight.
        summary: Where the rows are episodes, the usual rows of the same comparison.

    Attributes:
        summary: The usual rows: those given, or else this list itself.
    """

    def __init__(
        self, rows: Iterable[Row] = (), arguments: dict[str, Any] | None = None, summary: "Results | None" = None
    ) -> None:
        super().__init__(rows)
        self.arguments = arguments
        self._summary = summary

    @property
    def summary(self) -> "Results":
        return self if self._summary is None else self._summary

    @override
    def __reduce__(self) -> Any:
        return list, (list(self),)

    def table(self) -> str:
        """The tables that `fairgym compare` prints, as text."""
        return as_text(tables_of(self) if self else [])

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write those tables for a paper, with their intervals, ties and notes.

        A sweep becomes one table, with a line for each policy and a column for each setting.

        Args:
            path: A file that ends in .tex, for LaTeX with booktabs, or in .md, for Markdown.
        """
        write_whole(path, typeset(_for_a_paper(self) if self else [], kind_of(path)))

    def _tables(self) -> list[Table]:
        """None at all if the user has changed the rows so that they make none."""
        try:
            return tables_of(self, _MOST_LINES)
        except (LookupError, TypeError, ValueError):
            return []

    def _repr_html_(self) -> str | None:
        return render("tables.html", tables=tables) if (tables := self._tables()) else None

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(as_text(self._tables()) or repr(self))


def write_results(folder: str | os.PathLike[str], rows: list[Row], **facts: Any) -> None:
    write_whole(Path(folder) / RESULTS, to_json({"format": FORMAT, "version": VERSION, **facts, "rows": rows}))


def digest_of(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(content).digest() for content in contents)).hexdigest()


def _row_digest(row: Any) -> str:
    return digest_of(to_json(row).encode())


def write_cell(file: Path, recipe: Row, row: Row) -> None:
    stored = {"format": CELL_FORMAT, "version": CELL_VERSION, "written": time.time(), "recipe": recipe, "row": row}
    write_whole(file, to_json(stored | {"sha256": _row_digest(row)}))


def read_cell(file: Path, recipe: Row | None = None) -> dict[str, Any]:
    """All that a stored cell holds. It must fit `recipe`, if one is given."""
    cure = "Delete it, and its cell is played again."
    stored = read_versioned(file, CELL_FORMAT, CELL_VERSION, cure)
    is_another = recipe is not None and to_json(recipe) != to_json(stored.get("recipe"))
    if is_another or stored.get("sha256") != _row_digest(stored.get("row")):
        raise ValueError(f"{file} was changed after it was written. {cure}")
    stored = upgrade_cell(stored)
    return stored | {"row": _with_infinities(stored["row"])}


def _with_infinities(row: Row) -> Row:
    """JSON has null for an infinite bound or gain, and for an absent agent's NaN."""
    if row.get("bound", 0) is None:
        row["bound"] = math.inf
    if "lie" in row and row[LYING] is None:
        row[LYING] = math.inf
    for name in row.keys() & {"curve", "growth"}:
        row[name] = [[t, deficit, math.inf if bound is None else bound] for t, deficit, bound in row[name]]
    if isinstance(row.get("stream"), list):
        row["stream"] = np.array(row["stream"], dtype=float).tolist()
    return row


def _sweep_rows(files: list[Path]) -> list[Row]:
    """Where several cells have the same labels, all but the newest get a mark on their policy's label."""
    cells = sorted(map(read_cell, files), key=lambda cell: (cell["version"], cell["written"]))
    rows = [cell["row"] for cell in cells]
    for twins in grouped(rows, *setting_columns(), *PLAYER, "adversary", "run").values():
        for age, row in enumerate(reversed(twins[:-1]), start=1):
            row["policy"] = f"{row['policy']} (earlier {age})"
    return over_runs(ranked(rows))


def _from_csv_cell(column: str, text: str, delimiter: str) -> Any:
    declared = declared_arguments().get(column)
    if not text:
        return None
    if column in _TEXT or column.endswith("_best_rule") or (declared and declared.listed):
        return text[1:] if re.match(r"'(\s*[=+\-@]|[\t\r])", text) else text
    number = text if delimiter == "," else text.replace(",", ".")  # as a spreadsheet may have saved it
    is_count = column in ("n_agents", "horizon", "seed", "episodes")
    with contextlib.suppress(ValueError):
        return int(number.removesuffix(".0") if is_count else number)
    with contextlib.suppress(ValueError):
        return float(number)
    if text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    if column.removesuffix("_ci") in (*MEASURES, *SUITE_MEASURES):
        raise ValueError(f"{column} holds {text!r:.40}, which is no number")
    return text


def _csv_rows(file: Path) -> list[Row]:
    try:
        records, delimiter = read_records(file)
        headings = [heading.replace(" ", "_") for heading in records[0]]
        if "policy" not in headings or "welfare" not in headings:
            raise ValueError("it lacks the columns policy and welfare")
        cells = [zip(headings, record.values(), strict=True) for record in records]
        rows = [{name: _from_csv_cell(name, cell, delimiter) for name, cell in own if name} for own in cells]
        if any(row.get("adversary", row["policy"]) is None for row in rows):
            raise ValueError("a line names no adversary, and may be one of totals")
    except (OSError, ValueError) as error:
        raise ValueError(
            f"{file} cannot be read: {str(error).rstrip('.')}. Give the UTF-8 file that `compare --csv` wrote."
        ) from None
    if "suite" in headings:
        return rows
    optional = {*_OPTIONAL, *setting_columns()} - {"slack", "horizon"}
    for row in rows:
        absent = optional if row.get("search") else {*optional, "settling_effort"}
        for name in absent & row.keys():
            if row[name] is None:
                del row[name]
    return rows


def load_results(path: str | os.PathLike[str]) -> Results:
    """The rows that `train`, a suite or a comparison stored. A suite's rows name it and its version.

    Args:
        path: A `results.json` or the folder that holds it, a sweep's `--out` folder or one cell of it, or the file
            that `--csv` wrote. Where a folder holds one cell several times, as after an upgrade, the policy of each
            but the newest is labelled as in "nash (earlier 1)".
    """
    path = Path(path)
    cure = "Give what `train` or `compare` wrote to --out or --csv."
    cells = sorted(path.glob("[0-9a-f]" * 24 + ".json"))
    if cells and not (path / RESULTS).exists():
        return Results(_sweep_rows(cells))
    if path.suffix.lower() == ".csv":
        return Results(upgrade_results(_csv_rows(path)))
    file = path / RESULTS if path.is_dir() else path
    if _is_cell(file):
        return Results([read_cell(file)["row"]])
    rows = read_versioned(file, FORMAT, VERSION, cure).get("rows")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError(f"{file} is damaged: it has no rows. {cure}")
    return Results(map(_with_infinities, upgrade_results(rows)))


def _is_cell(file: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, AttributeError, RecursionError):
        return bool(json.loads(file.read_bytes()).get("format") == CELL_FORMAT)
    return False
