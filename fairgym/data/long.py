"""A long table: a row for each round and agent, and perhaps for each outcome or item."""

import numpy as np

from fairgym.data import decisions
from fairgym.data.cells import is_text, read_values
from fairgym.data.columns import Roles, check_spelling, encode, find_column, find_roles, numbered_anew, roles_note
from fairgym.data.doubts import check_margins
from fairgym.data.entries import Entries, as_texts, stream_of
from fairgym.data.grid import Grid, Row
from fairgym.data.headers import drop_repeated_headers
from fairgym.data.headings import folded
from fairgym.data.options import Options
from fairgym.data.stream import Stream, as_read, check_cells, pick_agents
from fairgym.support import Array

_NEEDED = ("round", "agent", "value")


def is_long(first_row: Row, options: Options) -> bool:
    headings = set(map(folded, first_row))
    if not options.columns:
        return len(headings.intersection(_NEEDED)) > 1
    return "agent" in options.columns or "agent" in headings - set(map(folded, options.columns.values()))


def _has_header(first_row: Row, options: Options) -> bool:
    """Only a table whose columns are all given by position can do without."""
    given = {role: str(name).split("+") for role, name in (options.columns or {}).items()}
    positions = [find_column(first_row, part, by_heading=False) for parts in given.values() for part in parts]
    if options.header or None in positions or not given.keys() >= set(_NEEDED):
        return True
    return options.header is None and is_text(first_row[int(given["value"][0]) - 1])


def _roles(grid: Grid, options: Options, header: bool) -> Roles:
    """A column headed `item` has that role only where a round needs it to tell its rows apart."""
    given = options.columns or {}
    roles = find_roles(grid, options, header, _NEEDED, ["outcome"] * ("item" not in given))
    if roles.keys() >= {"item", "outcome"}:
        raise ValueError("A round holds items, or else outcomes. Leave one of them out of columns.")
    if header and not roles.keys() & {"item", "outcome"} and "item" in map(folded, grid.rows[0]):
        keys = [*roles["round"], *roles["agent"]]
        if len({tuple(row[k].strip() for k in keys) for row in grid.rows}) < len(grid.rows):
            return find_roles(grid, options, header, _NEEDED, ["item"])
    return roles


def _check_once(grid: Grid, keys: Array, agents: list[str], agent_of: Array, has_rows: bool) -> None:
    order = keys.argsort(kind="stable")
    if (repeats := order[1:][np.diff(keys[order]) == 0]).size:
        row = int(repeats.min())
        raise ValueError(
            f"{grid.where(row)}, agent {agents[agent_of[row]]!r}: this repeats line "
            f"{grid.lines[int((keys == keys[row]).argmax())]}. Keep one of them"
            + ("." if has_rows else ", or name the column that tells them apart as the item or the outcome in columns.")
        )


class _Table:
    """Its rows fall into *slots*: one for each round, or for each item or outcome of a round."""

    def __init__(self, grid: Grid, roles: Roles, options: Options) -> None:
        self.grid, self.roles, self.options = grid, roles, options
        self.rounds, self.round_of = encode(grid, "round", roles["round"])
        everyone, agent_of = encode(grid, "agent", roles["agent"], options.earlier_agents)
        kind = next(iter(roles.keys() & {"item", "outcome"}), None)
        self.names, self.name_of = encode(grid, kind, roles[kind]) if kind else ([""], 0 * self.round_of)
        self.firsts, self.slot_of = numbered_anew(self.round_of * len(self.names) + self.name_of)
        kept = pick_agents(everyone, options.agents, grid.source)
        n_slots = len(self.rounds) * len(self.names) if kind == "outcome" else len(self.firsts)
        check_cells(n_slots * len(kept), grid.source)
        check_spelling(grid.where, everyone, agent_of, self.slot_of, options)
        _check_once(grid, self.slot_of * len(everyone) + agent_of, everyone, agent_of, bool(kind))
        places = np.full(len(everyone), -1)
        places[kept] = range(len(kept))
        self.agents, self.agent_of = [everyone[agent] for agent in kept], places[agent_of]
        used, (column,) = np.flatnonzero(self.agent_of >= 0), roles["value"]
        self.values = np.full((len(self.firsts), len(kept)), options.unlisted)
        self.values[self.slot_of[used], self.agent_of[used]] = read_values(
            [grid.rows[row][column] for row in used.tolist()],
            grid,
            options,
            lambda index: f"{grid.where(used[index])}, agent {everyone[agent_of[used[index]]]!r}",
        )
        grid.absent_pairs = self.values.size - len(used)

    def _decisions(self, groups: Array, own: Array, names: list[str], kind: str) -> tuple[Array, Array, Array]:
        """For each group of rows: its decision, its line, and whether it is kept."""
        grid, options = self.grid, self.options
        cells, codes = encode(grid, "decision", self.roles["decision"], takes_empty=True)
        chosen, rows = decisions.of_groups(cells, codes, groups, own, names, kind, options, grid.where)
        kept = decisions.decided(chosen, options, lambda group: grid.where(rows[group]), grid.notes)
        return chosen, np.array(grid.lines)[rows], kept

    def _ids(self, rows: Array) -> Array | None:
        if "id" not in self.roles:
            return None
        names, codes = encode(self.grid, "id", self.roles["id"], takes_empty=True)
        return as_texts(names)[codes[rows]]

    def as_items(self) -> Stream:
        source, firsts, undecided = self.grid.source, self.firsts, 0
        items = as_texts(self.names)[self.name_of[firsts]] if "item" in self.roles else None
        if items is None:
            check_margins(self.values, self.rounds, source, "round", chosen=True)
            check_margins(self.values.T, self.agents, source, "agent", chosen=True)
        entries = Entries(self.values, firsts, items, self.round_of[firsts], self._ids(firsts))
        if "decision" in self.roles:
            chosen, lines, kept = self._decisions(self.slot_of, self.agent_of, self.agents, "recipient")
            entries, undecided = entries._replace(lines=lines, decisions=chosen).some(kept), int((~kept).sum())
        return stream_of(entries, self.agents, self.rounds, self.options, source).marked(undecided=undecided)

    def as_outcomes(self) -> Stream:
        slots, count = (self.round_of[self.firsts], self.name_of[self.firsts]), len(self.rounds)
        values = np.full((count, len(self.names), len(self.agents)), self.options.unlisted)
        on_offer, kept = np.zeros(values.shape[:2], dtype=bool), np.ones(count, dtype=bool)
        values[slots], on_offer[slots] = self.values, True
        details = {"on_offer": on_offer, "ids": self._ids(np.unique(self.round_of, return_index=True)[1])}
        if "decision" in self.roles:
            details["decisions"], details["lines"], kept = self._decisions(
                self.round_of, self.name_of, self.names, "outcome"
            )
        return as_read(
            values[kept],
            self.agents,
            self.options,
            outcomes=self.names,
            rounds=as_texts(self.rounds)[kept].tolist(),
            source=self.grid.source,
            **{name: None if column is None else column[kept] for name, column in details.items()},
        ).marked(undecided=int((~kept).sum()))


def read_long(grid: Grid, options: Options) -> Stream:
    header = _has_header(grid.rows[0], options)
    if header:
        drop_repeated_headers(grid)
    roles = _roles(grid, options, header)
    grid.notes.append(f"a long table, with {roles_note(grid.rows[0], roles, header, skips_others=True)}")
    del grid.rows[:header], grid.lines[:header]
    if not grid.rows:
        raise ValueError(f"{grid.source} is empty but for its header. Add at least one round.")
    table = _Table(grid, roles, options)
    return table.as_outcomes() if "outcome" in roles else table.as_items()
