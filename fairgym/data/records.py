"""From a table to a stream. A long table has a row for each value, and any other has a row for each item."""

import dataclasses
import itertools
import operator
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fairgym.data import checks, logs
from fairgym.data.cells import Grid, Locate, is_missing, is_number, read_values, rough_numbers
from fairgym.data.checks import ABOUT_TIME, hints, names_key, names_labels
from fairgym.data.logs import Calendar, Entries, numbered_anew
from fairgym.data.options import ABSENT, Options, option
from fairgym.data.stream import Stream, as_texts, check_cells, pick_agents
from fairgym.data.table import Table, drop_titles
from fairgym.data.wide import Wide
from fairgym.support import Array
from fairgym.support.labels import folded, matcher, numbered, shown_name, tidy_name

_WITH_UNIT = re.compile(r"\d[\d.,]* ?[a-z%]{1,8}")


class Key:
    """The names in the columns of one role, in order of first appearance. All spellings of a name are one."""

    def __init__(self, table: Table, role: str, earlier: Sequence[str] = ()) -> None:
        self._table, self._role = table, role
        self._codes: dict[str, int] = {}
        self.names: list[str] = []
        # Letter case tells ids apart, and two agents who are both asked for.
        self.exact = set[str]()
        asked = [folded(name) for name in table.options.agents or ()] if role in ("agent", "decision") else []
        self.exact.update(name for name in asked if asked.count(name) > 1)
        for name in earlier:
            self._code(name)

    def _code(self, cell: Any) -> int:
        name = shown_name(cell) if isinstance(cell, str) else " / ".join(map(shown_name, cell))
        shared = name if self._role == "id" or folded(name) in self.exact else folded(name)
        if shared not in self._codes:
            self._codes[shared] = len(self.names)
            self.names.append(name)
        return self._codes[shared]

    def codes(self) -> Array:
        """For each of the table's rows, the index of its name."""
        table = self._table
        cells = list(map(operator.itemgetter(*table.roles[self._role]), table.rows))
        codes = {cell: self._code(cell) for cell in dict.fromkeys(cells)}
        for cell in codes if self._role in ("round", "agent") or table.is_long else ():
            if self._role not in ("decision", "id") and not all(
                map(str.strip, [cell] if isinstance(cell, str) else cell)
            ):
                raise ValueError(
                    f"{table.where(cells.index(cell))}: the {self._role} is empty. Fill it in on every line."
                )
        return np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))

    def texts(self) -> Array:
        """For each of the table's rows, its name."""
        codes = self.codes()
        return as_texts([self.names[code] for code in codes.tolist()])


def _check_spelling(names: list[str], codes: Array, options: Options, where: Locate) -> None:
    """Refuse two names that differ only in the signs around them."""
    firsts: dict[str, str] = {}
    for code, name in enumerate(names if options.agents is None else ()):
        other = firsts.setdefault(folded(name).strip(".,*_"), name)
        if folded(other) != folded(name) and not is_missing(other):
            raise ValueError(
                f"{where(int((codes == code).argmax()))}: {name!r} may be {other!r}, spelled another way. "
                f"Mend it, or to keep them apart, name both in {option('agents', [other, name, '...'])}."
            )


def _date_column(table: Table) -> tuple[int, Calendar] | None:
    """The column that dates a log's rounds: that of the round, or one whose heading or place makes it their label."""
    own = table.roles.get("round", [])[:1] if len(table.roles.get("round", ())) == 1 else []
    found = []
    for k in [*own, *table.free] if "decision" in table.roles else ():
        heading = table.heading(k)
        first = next((row[k] for row in table.rows if not is_missing(row[k])), "")
        calendar = Calendar(first, takes_numbers=folded(heading) in ("year", "timestamp"))
        if calendar.readings and (k in own or k == 0 or names_labels(heading)):
            return k, calendar
        if calendar.readings and any(map(checks.is_monotone, calendar.times(table.column(k)).T)):
            found.append((k, calendar))
    return found[0] if found else None


def _holds_amounts(table: Table, k: int) -> bool:
    """Whether a column has numbers that are no days, ids or other labels."""
    cells = [cell.strip() for cell in table.column(k)[:2000] if not is_missing(cell)]
    heading = table.header[k] if table.header else "?"
    if k < table.index or 2 * sum(is_number(cell) or bool(_WITH_UNIT.fullmatch(cell)) for cell in cells) <= len(cells):
        return False
    if names_key(heading) and not re.fullmatch(r"time|number|.*s", folded(heading)):
        return False
    numbers = rough_numbers([tuple(cells)])[0]
    dated = (names_key(heading) or hints(ABOUT_TIME, heading)) and checks.is_monotone(numbers)
    return not (dated or (len(numbers) > 3 and (np.diff(numbers) == 1).all()))


def _has_agents(table: Table) -> bool:
    """Whether the free columns are the agents'. In a log they are if some recipient heads one."""
    if "decision" not in table.roles or "value" in table.roles:
        return "value" not in table.roles
    recipients = set(map(tidy_name, table.column(table.roles["decision"][0]))) - {""}
    amounts = [table.heading(k) for k in table.free if _holds_amounts(table, k)]
    if table.header:
        match = matcher(tidy_name(table.header[k]) for k in table.free)
        if any(match(name) is not None for name in recipients):
            return True
    elif len(amounts) > 1 and "0" in recipients and recipients <= set(numbered(len(amounts))):
        return True
    if amounts:
        cure = " If they are the agents' values, head each column as its recipient is named." if amounts[1:] else ""
        raise ValueError(
            f"In {table.source}, no recipient heads a column, and the numbers under {amounts[:8]!r} have no role. "
            f"If one is the items' worth, add value={amounts[0]} to columns. To count each item as 1, pass "
            f"{option('ignore', amounts)}.{cure}"
        )
    return False


def _read_rows(table: Table, later: Iterator[Grid]) -> Stream:
    """A table with one item a row. A log with no column for each agent has one amount for all, by default 1."""
    options, roles = table.options, table.roles
    wide = Wide(table) if _has_agents(table) else None
    table = wide.table if wide else table
    if roles:
        table.note_roles(skips_others=not wide)
    keys, dates = {role: Key(table, role) for role in roles}, _date_column(table)

    def read_piece() -> Entries:
        if wide:
            values = wide.values()
        elif "value" in roles:
            strict = dataclasses.replace(options, missing="error") if options.missing == ABSENT else options
            values = read_values(table.column(roles["value"][0]), table, strict, table.where)[:, None]
        else:
            values = np.ones((len(table.rows), 1))
        labels = wide.labels() if wide else None
        return Entries(
            values,
            np.array(table.lines[: len(values)]),
            items=keys["item"].texts() if "item" in keys else labels and as_texts(labels),  # type: ignore[arg-type]
            rounds=keys["round"].codes() if "round" in keys else None,
            ids=keys["id"].texts() if "id" in keys else None,
            decisions=keys["decision"].codes() if "decision" in keys else None,
            times=dates and dates[1].times(table.column(dates[0])),
        )

    pieces = [read_piece()]
    for grid in later:
        table.go_on(grid)
        pieces.append(read_piece())
    entries = Entries._make(None if own[0] is None else np.concatenate(own) for own in zip(*pieces, strict=True))
    del pieces

    def where(row: int) -> str:
        return f"{table.source}, line {entries.lines[row]}"

    rounds = keys["round"].names if "round" in keys else []
    if wide:
        labels = as_texts(rounds)[entries.rounds] if entries.items is None and rounds else entries.items
        wide.check_totals(entries.values, None if labels is None else labels.tolist())
        agents = wide.agents
    else:
        agents = _recipients(table, keys, entries, where)
        check_cells(len(entries.values) * len(agents), table.source)
        entries = entries._replace(values=entries.values.repeat(len(agents), axis=1))
    if entries.decisions is not None:
        chosen = logs.named(keys["decision"].names, entries.decisions, agents, "recipient", options, where)
        entries = entries._replace(decisions=chosen)
    return logs.stream_of(entries, table, agents, rounds)


def _check_last_row(table: Table) -> None:
    if table.rows and not table.options.trusts("totals"):
        checks.refuse_totals([cell.strip() for cell in table.rows[-1] if hints(checks.TOTAL, cell)], table.source)


def _recipients(table: Table, keys: dict[str, Key], entries: Entries, where: Locate) -> list[str]:
    """The agents of a log that has no column for each."""
    options, cells, codes = table.options, keys["decision"].names, entries.decisions
    assert codes is not None
    table.notes.append("all agents value each item " + ("at its amount" if "value" in table.roles else "at 1"))
    if not options.trusts("totals"):
        checks.check_total_rows(entries.values[:, 0], cells, codes, table.source)
        if options.undecided == "error" or not is_missing(cells[codes[-1]]):
            _check_last_row(table)
    if options.agents is not None:
        return list(map(tidy_name, options.agents))
    _check_spelling(cells, codes, options, where)
    named = [cell for cell in cells if not is_missing(cell) and folded(cell) != folded(options.nobody)]
    if len(named) < 2:
        raise ValueError(f"{table.source} names fewer than two recipients. List all with {option('agents', ['...'])}.")
    return named


def _repeats(keys: Array) -> Array:
    """The rows whose key has come before."""
    order = keys.argsort(kind="stable")
    return order[1:][np.diff(keys[order]) == 0]


def _agents_of(table: Table, slot_of: Array) -> tuple[list[str], Array]:
    """The agents of a long table, and each row's. Two spellings that both value one item are surely two agents."""
    key = Key(table, "agent", table.options.earlier_agents)
    agent_of = key.codes()
    if (rows := _repeats(slot_of * len(key.names) + agent_of)).size:
        twice = {folded(key.names[agent]) for agent in agent_of[rows]}
        key = Key(table, "agent")
        key.exact |= twice
        agent_of = key.codes()
    if (rows := _repeats(pairs := slot_of * len(key.names) + agent_of)).size:
        row, has_rows = int(rows.min()), table.roles.keys() & {"item", "outcome"}
        cure = "" if has_rows else ", or name the column that tells them apart as the item or the outcome in columns"
        raise ValueError(
            f"{table.where(row)}, agent {key.names[agent_of[row]]!r}: this repeats line "
            f"{table.lines[int((pairs == pairs[row]).argmax())]}. Keep one of them{cure}."
        )
    _check_spelling(key.names, agent_of, table.options, table.where)
    return key.names, agent_of


def _read_long(table: Table) -> Stream:
    """Its rows fall into *slots*: one for each round, or for each item or outcome of a round."""
    options, roles, source = table.options, table.roles, table.source
    if roles.keys() >= {"item", "outcome"}:
        raise ValueError("A round holds items, or else outcomes. Leave one of them out of columns.")
    if roles.keys() >= {"id", "decision"}:
        table.keep_rows(sorted({row: k for k, row in reversed(list(enumerate(table.rows)))}.values()))
    _check_last_row(table)
    rounds = Key(table, "round")
    round_of = rounds.codes()
    headed = [k for k in table.free if folded(table.heading(k)) == "item"]
    is_spare = headed and not roles.keys() & {"item", "outcome"}  # it has that role only where a round needs it
    if is_spare and _repeats(round_of * len(round_of) + Key(table, "agent").codes()).size:
        roles["item"] = headed[:1]
        table.free.remove(headed[0])
    table.note_roles("a long table, with ")
    rows = Key(table, "item" if "item" in roles else "outcome")
    row_of = rows.codes() if roles.keys() & {"item", "outcome"} else 0 * round_of
    firsts, slot_of = numbered_anew(round_of * max(1, len(rows.names)) + row_of)
    everyone, agent_of = _agents_of(table, slot_of)
    kept = pick_agents(everyone, options.agents, source)
    check_cells(len(kept) * (len(rounds.names) * len(rows.names) if "outcome" in roles else len(firsts)), source)
    agents, places = [everyone[agent] for agent in kept], np.full(len(everyone), -1)
    places[kept] = range(len(kept))
    used = np.flatnonzero(places[agent_of] >= 0)
    cells = [table.rows[row][roles["value"][0]] for row in used.tolist()]
    amounts = read_values(
        cells, table, options, lambda k: f"{table.where(used[k])}, agent {everyone[agent_of[used[k]]]!r}"
    )
    values = np.full((len(firsts), len(kept)), options.unlisted)
    values[slot_of[used], places[agent_of[used]]] = amounts
    table.absent_pairs = values.size - len(used)
    if not options.trusts("totals"):
        checks.check_named_totals(values, as_texts(rounds.names)[round_of[firsts]], source)  # type: ignore[arg-type]
        checks.check_named_totals(values.T, agents, source)
        for names, codes in ((everyone, agent_of), (rounds.names, round_of), (rows.names or [""], row_of)):
            checks.check_total_rows(amounts, names, codes[used], source)
    entries = Entries(values, firsts, as_texts(rows.names)[row_of[firsts]] if "item" in roles else None)
    deciding = slot_of, places[agent_of], agents, "recipient"
    if "outcome" in roles:
        tables = np.full((len(rounds.names), len(rows.names), len(agents)), options.unlisted)
        on_offer = np.zeros(tables.shape[:2], dtype=bool)
        tables[round_of[firsts], row_of[firsts]] = values
        on_offer[round_of[firsts], row_of[firsts]] = True
        firsts = np.unique(round_of, return_index=True)[1]
        entries, deciding = Entries(tables, firsts, on_offer=on_offer), (round_of, row_of, rows.names, "outcome")
    entries = entries._replace(rounds=round_of[firsts], ids=Key(table, "id").texts()[firsts] if "id" in roles else None)
    if "decision" in roles:
        key = Key(table, "decision")
        key.exact.update(map(folded, deciding[2]))
        chosen, lines = logs.of_groups(key.names, key.codes(), *deciding, table)
        dates = _date_column(table)
        times = dates and dates[1].times([table.rows[row][dates[0]] for row in firsts.tolist()])
        entries = entries._replace(decisions=chosen, lines=np.array(table.lines)[lines], times=times)
    stream = logs.stream_of(entries, table, agents, rounds.names, rows.names if "outcome" in roles else None)
    return stream.marked(
        one_agent_each=len(table.rows) == len(values) > 2 and not roles.keys() & {"decision", "outcome"}
    )


def whole_table(pieces: Iterator[Grid], options: Options) -> Table:
    grid = next(pieces)
    for piece in pieces:
        grid.rows += piece.rows
        grid.lines += piece.lines
    return _first_piece(grid, options, whole=True)


def _first_piece(grid: Grid, options: Options, whole: bool) -> Table:
    if grid.rows and any(map(str.strip, grid.rows[0])):
        drop_titles(grid)
    table = Table(grid, options, whole)
    if not table.rows:
        raise ValueError(f"{table.source} is empty but for its header. Add at least one round.")
    return table


def read_table(pieces: Iterator[Grid], options: Options) -> Stream:
    """Only a table with an item in each row is read piece by piece. Any other is joined first."""
    if not options.columns or options.agents_in == "rows":
        table = whole_table(pieces, options)
    else:
        grid, *ahead = itertools.islice(pieces, 2)
        table = _first_piece(grid, options, whole=not ahead)
        pieces = itertools.chain(ahead, pieces)
    if table.is_long:
        rows, lines = table.rows, table.lines
        for piece in pieces:
            table.go_on(piece)
            rows += table.rows
            lines += table.lines
        table.rows, table.lines = rows, lines
    stream = _read_long(table) if table.is_long else _read_rows(table, pieces)
    absent_pairs = 0 if options.missing == ABSENT else table.absent_pairs
    return stream.marked(notes=(*table.notes, *stream.notes), absent_pairs=absent_pairs)
