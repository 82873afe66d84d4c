"""A wide table that arrives line by line. Nothing is read ahead, so each round can be answered at once."""

import dataclasses
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from fairgym.data import wide
from fairgym.data.cells import decimal_mark, is_text, read_values, recoder
from fairgym.data.columns import find_roles
from fairgym.data.grid import Grid, Row, filled_width, unescaped
from fairgym.data.headers import check_not_slipped, repeats_header
from fairgym.data.headings import names_labels
from fairgym.data.long import is_long
from fairgym.data.options import Options, option
from fairgym.data.stream import pick_agents
from fairgym.data.table import fit_row, ignored_columns, uncommented
from fairgym.data.text import SEP_LINE, find_delimiter, split_rows
from fairgym.support import Array
from fairgym.support.checks import known_name

SOURCE = "standard input"


def _is_title(line: str, delimiter: str | None) -> bool:
    """Whether a line above the table is empty, a comment, or a lone cell of words."""
    cells = [cell for cell in re.split(re.escape(delimiter) if delimiter else "[,;|\t]", line) if cell.strip()]
    return not cells or line.startswith("# ") or (len(cells) == 1 and all(map(is_text, cells[0].split())))


class Line(NamedTuple):
    """One line of values. `keys` has its cell for each role that `columns` names."""

    agents: list[str]
    label: str | None
    values: Array
    keys: dict[str, str]


class LiveTable:
    """Reads up to the first row when made. `has_header` says whether that row held names."""

    def __init__(self, lines: Iterable[str], options: Options) -> None:
        lines, skipped, declared, above = iter(lines), 0, None, ""
        for first in lines:
            if match := SEP_LINE.match(first):
                declared = match[1]
            elif not _is_title(first, options.delimiter or declared):
                break
            skipped, above = skipped + 1, first
        else:
            first = ""
        self._options, self._delimiter = options, options.delimiter or declared or find_delimiter([first])
        lines = itertools.chain([first], lines)
        self._rows = split_rows(lines, self._delimiter, SOURCE, skipped, options.missing_is_absent)
        line, row = next(self._rows, (0, ()))
        if not row:
            raise ValueError("Standard input is empty. Send one line of values for each round.")
        ignored = ignored_columns(row, options)
        for name in (name for name, found in ignored.items() if not found):
            known_name(f"column to ignore in {SOURCE}:", name, row)
        shown = tuple(cell for k, cell in enumerate(row) if all(k not in own for own in ignored.values()))
        is_wide = not is_long(shown, options) and (options.columns or {}).keys() <= {"round", "item", "id"}
        self._roles = find_roles(Grid(SOURCE, [row], [line]), options, True) if is_wide else {}
        self._ignored = set[int]().union(*ignored.values(), *self._roles.values())
        self._recode: Callable[[Row], Row] = recoder(options.recode) if options.recode else tuple
        whole, row = row, self._kept(row)
        if not row or not is_wide or options.agents_in == "rows":
            raise ValueError("Standard input takes one line a round, with a column for each agent. Use a file instead.")
        self.has_header = wide.has_header([self._recode(row)], options, f"{SOURCE}, line {line}")
        self._header: Row | None = row if self.has_header else None
        self._width = filled_width(row) if self.has_header else len(row)
        if not self.has_header:
            self._rows = itertools.chain([(line, whole)], self._rows)
            # Only now does it show whether the line above was a header: in a comment, or split by spaces.
            for _, cells in split_rows([above.replace('"', "")], self._delimiter, SOURCE):
                self._header = uncommented(cells, row)

    def _kept(self, row: Row) -> Row:
        return tuple(cell for k, cell in enumerate(row) if k not in self._ignored)

    def _lacks_corner(self, row: Row) -> bool:
        """Whether the header has no cell above the labels."""
        stated = bool(self._options.header and self._options.labels) and not self._ignored
        return stated and len(self._header or ()) == self._width == filled_width(row) - 1

    def __iter__(self) -> Iterator[Line | None]:
        """None stands for the header again."""
        names: list[str] = []
        for line, whole in self._rows:
            row, where = self._kept(whole), f"{SOURCE}, line {line}"
            if self._header and repeats_header(self._recode(row), self._header, where):
                yield None
                continue
            if self._header and not names and self._lacks_corner(row):
                self._header, self._width = ("", *self._header), self._width + 1
            if self._header and not names and len(self._header) > self._width:
                check_not_slipped(self._header, [row], self._options, SOURCE)
            row = self._recode(fit_row(row, self._width, where))
            if not names:
                labels = wide.count_labels(self._header, [row], self._options)
                everyone = wide.agent_names(self._header, range(labels, self._width))
                kept = pick_agents(everyone, self._options.agents, SOURCE)
                names = [everyone[agent] for agent in kept]
                guessed = (
                    labels and self._options.labels is None and not (self._header and names_labels(self._header[0]))
                )
            elif guessed and not is_text(row[0]):
                raise ValueError(
                    f"{SOURCE}, line {line}: the first column began with text, so it was read as labels, but "
                    f"here it holds {row[0]!r}. Mend the first round, or pass {option('labels', True)}."
                )

            def locate(index: int, line: int = line, names: list[str] = names) -> str:
                return f"{SOURCE}, line {line}, agent {names[index]!r}"

            cells = [row[labels + agent] for agent in kept]
            if self._options.decimal is None and (mark := decimal_mark(cells, self._delimiter, locate)):
                self._options = dataclasses.replace(self._options, decimal=mark)
            label = row[labels - 1].strip() if labels else None
            grid = Grid(SOURCE, [], [], self._delimiter, typed=bool(self._options.recode))
            keys = {
                role: " / ".join("".join(whole[k : k + 1]).strip() for k in own) for role, own in self._roles.items()
            }
            values = read_values(cells, grid, self._options, locate, wide.TEXT_HINT)
            yield Line(names, keys.get("item", label), values, keys)


def decoded(lines: Iterable[str]) -> Iterator[str]:
    """The lines of a text stream, with a clear error for bytes that are not in its encoding."""
    try:
        yield from map(unescaped, lines)
    except UnicodeError:
        raise ValueError(
            f"Standard input is not UTF-8. Name its encoding, as in {option('encoding', 'cp1252')}."
        ) from None
