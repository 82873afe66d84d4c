"""A wide table that arrives line by line. Nothing is read ahead, so each round can be answered at once."""

import dataclasses
import itertools
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fairgym.data import checks
from fairgym.data.cells import Grid, Row, is_number, is_text
from fairgym.data.options import ABSENT, Options, option
from fairgym.data.table import Table, uncommented
from fairgym.data.text import SEP_LINE, find_delimiter, lines_of, split_rows
from fairgym.data.wide import Wide
from fairgym.support import Array
from fairgym.support.labels import tidy_name

SOURCE = "standard input"
_WATCHED = 20  # the first rounds, in which a column may show that it only adds up the others


def _is_title(line: str, delimiter: str | None) -> bool:
    """Whether a line above the table is empty, a comment, or a lone cell of words."""
    cells = [cell for cell in re.split(re.escape(delimiter) if delimiter else "[,;|\t]", line) if cell.strip()]
    return not cells or line.startswith("# ") or (len(cells) == 1 and all(map(is_text, cells[0].split())))


class Line(NamedTuple):
    """One line. `values` is None if it is ignored, and `keys` has its cell for each role that `columns` names."""

    agents: list[str]
    label: str | None
    values: Array | None
    keys: dict[str, str]


class LiveTable:
    """Reads a binary stream up to its first row when made. `has_header` says whether that row held names."""

    def __init__(self, pipe: Any, options: Options) -> None:
        lines, skipped, declared, above = lines_of(pipe, "Standard input", options.encoding), 0, None, ""
        for first in lines:
            if match := SEP_LINE.match(first):
                declared = match[1]
            elif not _is_title(first, options.delimiter or declared):
                break
            skipped, above = skipped + 1, first
        else:
            raise ValueError("Standard input is empty. Send one line of values for each round.")
        self._delimiter = options.delimiter or declared or find_delimiter([first])
        lines = itertools.chain([first], lines)
        self._rows = split_rows(lines, self._delimiter, SOURCE, skipped, options.missing == ABSENT)
        line, row = next(self._rows, (0, ()))
        table = Table(self._grid((line, row)), options, whole=False)
        if not table.roles.keys() <= {"round", "item", "id"} or options.agents_in == "rows":
            raise ValueError("Standard input takes one line a round, with a column for each agent. Use a file instead.")
        self.has_header = table.header is not None
        self._head = [(line, row)] if self.has_header else []
        if not self.has_header:
            self._rows = itertools.chain([(line, row)], self._rows)
            # Only now does it show whether the line above was a header: in a comment, or split by spaces.
            for _, cells in split_rows([above.replace('"', "")], self._delimiter, SOURCE):
                self._head = [(line - 1, header)] if (header := uncommented(cells, row)) else []
        self._options = dataclasses.replace(options, header=bool(self._head))

    def _grid(self, *rows: tuple[int, Row]) -> Grid:
        return Grid(SOURCE, [row for _, row in rows], [line for line, _ in rows], self._delimiter)

    def __iter__(self) -> Iterator[Line | None]:
        """None stands for the header again."""
        wide, first_rounds, sums = None, list[Array](), np.zeros(1)
        for line, row in self._rows:
            if wide is None:
                table = Table(self._grid(*self._head, (line, row)), self._options, whole=False)
            else:
                table.go_on(self._grid((line, row)))
            table.notes.clear()
            if not table.rows:
                yield Line([], row[0].strip(), None, {}) if table.is_ignored(row) else None
                continue
            if wide is None:
                wide = Wide(table, live=True)
                guessed = (
                    wide.label == 0
                    and self._options.labels is None
                    and not checks.names_labels((table.header or "?")[0])
                )
            elif guessed and is_number(table.rows[0][0]):
                raise ValueError(
                    f"{table.where(0)}: the first column began with text, so it was read as labels, but here it holds "
                    f"{table.rows[0][0]!r}. Mend the first round, or pass {option('labels', True)}."
                )
            keys = {role: " / ".join(tidy_name(table.rows[0][k]) for k in own) for role, own in table.roles.items()}
            (values,) = wide.values()
            label = next(iter(wide.labels() or ()), None)
            if not self._options.trusts("totals"):
                if len(first_rounds) < _WATCHED and self._options.agents is None:
                    first_rounds.append(values)
                    checks.check_named_totals(np.transpose(first_rounds), wide.agents, SOURCE)
                    checks.check_sums(np.transpose(first_rounds), wide.agents, SOURCE)
                names = [name for name in (label, *keys.values()) if name and checks.hints(checks.MARGIN, name)]
                if names and (checks.hints(checks.TOTAL, names[0]) or np.allclose(np.nan_to_num(values), sums)):
                    checks.refuse_totals(names, SOURCE)
                sums = sums + np.nan_to_num(values)
            yield Line(wide.agents, keys.get("item", label), values, keys)
