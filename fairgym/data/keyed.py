"""A table with one item a row, and columns with a role: a log of decisions, or items that come in rounds.

The other columns are a wide table. A log that has none gives each item one amount for all agents, by default 1.
"""

import dataclasses
import operator
from collections.abc import Iterable

import numpy as np

from fairgym.data import decisions
from fairgym.data.cells import is_missing, is_number, read_values
from fairgym.data.columns import Roles, check_spelling, encode, find_roles, roles_note
from fairgym.data.entries import Entries, as_texts, joined, stream_of
from fairgym.data.grid import Grid
from fairgym.data.headers import drop_repeated_headers
from fairgym.data.headings import folded
from fairgym.data.options import Options, option
from fairgym.data.stream import Stream, check_cells
from fairgym.data.wide import wide_values
from fairgym.support import Array

_COMMA = "a comma is the decimal mark"


def _has_agents(grid: Grid, roles: Roles, options: Options) -> bool:
    """Whether the other columns are the agents'. In a log they are if some recipient heads one."""
    if "decision" not in roles or "value" in roles:
        return "value" not in roles
    taken = {k for own in roles.values() for k in own}
    others = [k for k in range(len(grid.rows[0])) if k not in taken]
    recipients = {row[roles["decision"][0]].strip() for row in grid.rows[1:]}
    match = decisions.matcher([grid.rows[0][k].strip() for k in others])
    if any(cell and match(cell) is not None for cell in recipients):
        return True
    numeric = [grid.rows[0][k].strip() for k in others if all(is_number(row[k]) for row in grid.rows[1:20])]
    if len(numeric) > 2 and options.agents is None:
        raise ValueError(
            f"In {grid.source}, no recipient heads a column, though {numeric[:8]!r} look like agents' values. Name "
            "each recipient as her column does. For a log with no such columns, list the agents with "
            f"{option('agents', ['...'])}."
        )
    return False


class _Reader:
    """Reads a table piece by piece, so that the cells of a large one are never in memory all at once."""

    def __init__(self, first: Grid, options: Options) -> None:
        self.roles, self.options, self.source, self.notes = (
            find_roles(first, options, True),
            options,
            first.source,
            first.notes,
        )
        if "outcome" in self.roles or self.roles.keys() & {"value", "decision"} == {"value"}:
            find_roles(first, options, True, needed=["agent"])
        self.is_wide = _has_agents(first, self.roles, options)
        self.notes.append(roles_note(first.rows[0], self.roles, True, skips_others=not self.is_wide))
        self.agents: list[str] = []
        self.keys: dict[str, list[str]] = {"round": [], "decision": []}

    def read(self, grid: Grid) -> Entries:
        drop_repeated_headers(grid)
        if len(grid.rows) < 2:
            raise ValueError(f"{grid.source} is empty but for its header. Add at least one round.")
        body = dataclasses.replace(grid, rows=grid.rows[1:], lines=grid.lines[1:])
        values, labels = self._wide(grid) if self.is_wide else (self._amounts(body), None)
        if _COMMA in grid.notes:
            self.options = dataclasses.replace(self.options, decimal=",")
        found: dict[str, Array] = {}
        for role in self.roles.keys() - {"value"}:
            names, codes = encode(body, role, self.roles[role], self.keys.get(role, ()), takes_empty=role != "round")
            self.keys |= {role: names} if role in self.keys else {}
            found[role] = codes if role in self.keys else as_texts(names)[codes]
        items = found.get("item", labels and as_texts(labels))
        return Entries(values, np.array(body.lines), items, *map(found.get, ("round", "id", "decision")))  # type: ignore[arg-type]

    def _wide(self, grid: Grid) -> tuple[Array, list[str] | None]:
        taken, headings = {k for own in self.roles.values() for k in own}, list(map(folded, grid.rows[0]))
        ignored = set(map(folded, map(str, self.options.ignore or ())))
        kept = [k for k, name in enumerate(headings) if k not in taken and not {name, str(k + 1)} & ignored]
        if len(kept) < 2:
            raise ValueError(
                f"{grid.source} has no two columns of values. Give each agent one, or name the value in columns."
            )
        rest = dataclasses.replace(grid, rows=list(map(operator.itemgetter(*kept), grid.rows)))
        values, self.agents, labels = wide_values(rest, dataclasses.replace(self.options, header=True))
        self.options = dataclasses.replace(self.options, agents=self.agents, labels=labels is not None)
        return values, labels

    def _amounts(self, body: Grid) -> Array:
        if "value" not in self.roles:
            return np.ones((len(body.rows), 1))
        cells, options = list(map(operator.itemgetter(*self.roles["value"]), body.rows)), self.options
        options = dataclasses.replace(options, missing="error") if options.missing_is_absent else options
        return read_values(cells, body, options, body.where)[:, None]

    def recipients(self, entries: Entries) -> list[str]:
        """The agents of a log that has no column for each."""
        if self.options.agents is not None:
            return [str(name).strip() for name in self.options.agents]
        cells, codes = self.keys["decision"], entries.decisions
        assert codes is not None
        check_spelling(lambda row: self.where(entries, row), cells, codes, np.arange(len(codes)), self.options)
        named = [cell for cell in cells if not is_missing(cell) and folded(cell) != folded(self.options.nobody)]
        if len(named) < 2:
            raise ValueError(
                f"{self.source} names fewer than two recipients. List all with {option('agents', ['...'])}."
            )
        return named

    def where(self, entries: Entries, row: int) -> str:
        return f"{self.source}, line {entries.lines[row]}"


def read_keyed(first: Grid, later: Iterable[Grid], options: Options) -> Stream:
    """Each of the `later` pieces has the header again."""
    reader = _Reader(first, options)
    entries = joined([reader.read(first), *map(reader.read, later)])
    agents, undecided = reader.agents or reader.recipients(entries), 0
    if entries.decisions is not None:
        where = lambda row, read=entries: reader.where(read, row)  # noqa: E731
        chosen = decisions.named(reader.keys["decision"], entries.decisions, agents, "recipient", options, where)
        kept = decisions.decided(chosen, options, where, reader.notes)
        entries, undecided = entries._replace(decisions=chosen), int((~kept).sum())
        entries = entries.some(kept) if undecided else entries
    if not reader.is_wide:
        check_cells(len(entries.values) * len(agents), first.source)
        entries = entries._replace(values=entries.values.repeat(len(agents), axis=1))
        reader.notes.append("all agents value each item " + ("at its amount" if "value" in reader.roles else "at 1"))
    stream = stream_of(entries, agents, reader.keys["round"], options, first.source)
    stream.undecided = undecided
    return stream
