"""Rows that show themselves as tables."""

import os
from collections.abc import Iterable
from typing import Any

from typing_extensions import override

from fairgym.support.files import write_whole
from fairgym_experiments.reporting import ranking
from fairgym_experiments.reporting.output import Table, as_text, render
from fairgym_experiments.reporting.requirements import requirement_tables
from fairgym_experiments.reporting.rows import MEASURES, Row, further_measures, grouped, setting_columns
from fairgym_experiments.reporting.suite_tables import suite_tables
from fairgym_experiments.reporting.typesetting import kind_of, typeset

_MOST_LINES = 20  # of a table of episodes, in a notebook


def tables_of(rows: list[Row], most: int | None = None) -> list[Table]:
    """For any kind of rows: of a comparison, of a suite, of episodes or of differences."""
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


def _listing(title: str, rows: list[Row], columns: list[str], most: int | None) -> Table:
    """A line for each row. Each setting that differs between rows gets a column too."""
    columns = [name for name in (*setting_columns(), "budget", "run") if len(grouped(rows, name)) > 1] + columns

    def text(value: Any) -> str:
        return "" if value is None else f"{value:.4f}" if isinstance(value, float) else str(value)

    lines = [[text(row.get(name)) for name in columns] for row in rows[:most]]
    words = tuple(k for k, name in enumerate(columns) if isinstance(rows[0].get(name), str))
    note = f"These are the first {len(lines)} of {len(rows):,} rows." * (len(lines) < len(rows))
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
        self.arguments, self._summary = arguments, summary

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

        Args:
            path: A file that ends in .tex, for LaTeX with booktabs, or in .md, for Markdown.
        """
        write_whole(path, typeset(tables_of(self) if self else [], kind_of(path)))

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
