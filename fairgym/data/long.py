"""A long table: a row for each round, agent and perhaps outcome."""

import operator
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np

from fairgym.data.cells import is_text, read_values
from fairgym.data.doubts import check_margins
from fairgym.data.grid import Grid, Row
from fairgym.data.headers import drop_repeated_headers
from fairgym.data.headings import folded
from fairgym.data.options import ROLES, Options, option
from fairgym.data.stream import Stream, as_read, check_cells, pick_agents
from fairgym.support import Array
from fairgym.support.checks import known_name


def is_long(first_row: Row, options: Options) -> bool:
    return bool(options.columns) or len({"round", "agent", "value"} & set(map(folded, first_row))) > 1


def find_column(first_row: Row, name: str, by_heading: bool = True) -> int | None:
    """The column with this heading, or else at this position, counted from 1."""
    headings, name = list(map(folded, first_row)), folded(name)
    if by_heading and name in headings:
        return headings.index(name)
    return int(name) - 1 if name.isdecimal() and len(name) < 9 and 0 < int(name) <= len(headings) else None


def _has_header(first_row: Row, options: Options) -> bool:
    """Only a table whose columns are all given by position can do without."""
    given = {role: str(name).split("+") for role, name in (options.columns or {}).items()}
    positions = [find_column(first_row, part, by_heading=False) for parts in given.values() for part in parts]
    if options.header or None in positions or not given.keys() >= {"round", "agent", "value"}:
        return True
    return options.header is None and is_text(first_row[int(given["value"][0]) - 1])


def _find_columns(grid: Grid, options: Options, header: bool) -> dict[str, list[int]]:
    first_row, headings = grid.rows[0], [folded(cell) for cell in grid.rows[0]]
    given = {role: folded(name) for role, name in (options.columns or {}).items()}
    found: dict[str, list[int]] = {}
    for role in ROLES:
        name = given.get(role, role)
        if role not in given and (not header or name not in headings or name in given.values()):
            if role == "outcome":
                continue
            raise ValueError(
                f"{grid.source} has no column for the {role}; it has {list(first_row[:20])!r}. "
                f"Name one with columns={{{role!r}: NAME}} (--columns {role}=NAME)."
            )
        for part in [name] if name in headings or role == "value" else name.split("+"):
            column = find_column(first_row, part, header)
            column = (
                headings.index(known_name(f"column in {grid.source}:", part, headings)) if column is None else column
            )
            if (header and headings.count(part) > 1) or any(column in others for others in found.values()):
                raise ValueError(f"In {grid.source}, the column {part!r} comes or is used twice. Use each once.")
            found.setdefault(role, []).append(column)
    return found


def _encode(grid: Grid, role: str, columns: list[int], earlier: Sequence[str] = ()) -> tuple[list[str], Array]:
    """A key's names in order of first appearance, after the `earlier` ones, and each row's index among them."""
    cells = list(map(operator.itemgetter(*columns), grid.rows))
    names: dict[Any, int] = {
        name if len(columns) == 1 else tuple(name.split(" / ")): k for k, name in enumerate(earlier)
    }
    tidy: Any = str.strip if len(columns) == 1 else lambda parts: tuple(map(str.strip, parts))
    codes = {key: names.setdefault(tidy(key), len(names)) for key in dict.fromkeys(cells)}
    indices = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
    if empty := [code for key, code in names.items() if not key or (len(columns) > 1 and "" in key)]:
        raise ValueError(
            f"{grid.where(int((indices == empty[0]).argmax()))}: the {role} is empty. Fill it in on every line."
        )
    return list(names if len(columns) == 1 else map(" / ".join, names)), indices


def _check_spelling(grid: Grid, agents: list[str], agent_of: Array, slots: Array, options: Options) -> None:
    """Refuse two spellings of one name. Two agents who both value one item are surely two."""
    first: dict[str, int] = {}
    for agent, name in enumerate(agents):
        other = first.setdefault(folded(unicodedata.normalize("NFKC", name)).strip(".,*_"), agent)
        if other == agent or any(map(str.isdigit, name)):  # letter case may well tell codes apart
            continue
        picked = {agents[other], name} & set(map(str, options.agents or ()))
        unsettled = options.agents is None or len(picked) == 1
        if unsettled and not np.intersect1d(slots[agent_of == agent], slots[agent_of == other]).size:
            raise ValueError(
                f"{grid.where(int((agent_of == agent).argmax()))}: {name!r} may be {agents[other]!r}, spelled another "
                f"way. Mend it, or to keep them apart, name both in {option('agents', [agents[other], name, '...'])}."
            )


def read_long(grid: Grid, options: Options) -> Stream:
    header = _has_header(grid.rows[0], options)
    columns = _find_columns(grid, options, header)
    if header:
        drop_repeated_headers(grid)
    names = [repr(cell.strip()) if header else str(k + 1) for k, cell in enumerate(grid.rows[0])]
    roles = ", ".join(f"{role} {'+'.join(names[k] for k in own)}" for role, own in columns.items())
    unused = [name for k, name in enumerate(names) if all(k not in own for own in columns.values())]
    grid.notes.append(f"a long table, with {roles}" + f"; skipped {', '.join(unused[:20])}" * bool(unused))
    del grid.rows[:header], grid.lines[:header]
    if not grid.rows:
        raise ValueError(f"{grid.source} is empty but for its header. Add at least one round.")
    rounds, round_of = _encode(grid, "round", columns["round"])
    agents, agent_of = _encode(grid, "agent", columns["agent"], options.earlier_agents)
    public = "outcome" in columns
    outcomes, outcome_of = _encode(grid, "outcome", columns["outcome"]) if public else ([""], 0 * round_of)
    kept = pick_agents(agents, options.agents, grid.source)
    check_cells(len(rounds) * len(outcomes) * len(kept), grid.source)

    def locate(row: int) -> str:
        return f"{grid.where(row)}, agent {agents[agent_of[row]]!r}"

    slots = round_of * len(outcomes) + outcome_of
    _check_spelling(grid, agents, agent_of, slots, options)
    keys = slots * len(agents) + agent_of
    order = keys.argsort(kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    if repeats.size:
        row = int(repeats.min())
        raise ValueError(
            f"{locate(row)}: this repeats line {grid.lines[int((keys == keys[row]).argmax())]}. Keep one of "
            "them" + ("." if public else ", or name the column that tells them apart as the outcome in columns.")
        )
    place = np.full(len(agents), -1)
    place[kept] = range(len(kept))
    used = np.flatnonzero(place[agent_of] >= 0)
    (column,) = columns["value"]
    cells = [grid.rows[row][column] for row in used.tolist()]
    values = np.full((len(rounds), len(outcomes), len(kept)), options.unlisted)
    values[round_of[used], outcome_of[used], place[agent_of[used]]] = read_values(
        cells, grid, options, lambda index: locate(used[index])
    )
    names = [agents[agent] for agent in kept]
    grid.absent_pairs = (len(np.unique(slots)) if public else len(rounds)) * len(kept) - len(used)
    if not public:
        check_margins(values[:, 0], rounds, grid.source, "round", chosen=True)
        check_margins(values[:, 0].T, names, grid.source, "agent", chosen=True)
        return as_read(values[:, 0], names, options, rounds=rounds, source=grid.source)
    on_offer = np.zeros(values.shape[:2], dtype=bool)
    on_offer[round_of, outcome_of] = True
    return as_read(values, names, options, outcomes=outcomes, rounds=rounds, on_offer=on_offer, source=grid.source)
