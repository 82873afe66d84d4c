"""A long table: a row for each round, agent and perhaps outcome."""

import operator

import numpy as np

from fairgym.data.cells import read_values
from fairgym.data.options import ROLES, Options
from fairgym.data.stream import Stream, check_cells, pick_agents
from fairgym.data.text import Grid, Row
from fairgym.support import Array
from fairgym.support.checks import known_name


def _folded(heading: str) -> str:
    return " ".join(str(heading).split()).casefold()


def is_long(first_row: Row, options: Options) -> bool:
    return bool(options.columns) or len({"round", "agent", "value"} & set(map(_folded, first_row))) > 1


def _find_columns(grid: Grid, options: Options) -> dict[str, int]:
    headings = [_folded(cell) for cell in grid.rows[0]]
    given = {role: _folded(name) for role, name in (options.columns or {}).items()}
    found = {}
    for role in ROLES:
        name = given.get(role, role)
        if role not in given and (name not in headings or name in given.values()):
            if role == "outcome":
                continue
            raise ValueError(
                f"{grid.source} has no column for the {role}; it has {list(grid.rows[0][:20])!r}. "
                f"Name one with columns={{{role!r}: NAME}} (--columns {role}=NAME)."
            )
        found[role] = headings.index(known_name(f"column in {grid.source}:", name, headings))
        if headings.count(name) > 1 or list(found.values()).count(found[role]) > 1:
            raise ValueError(f"In {grid.source}, the column {name!r} comes or is used twice. Give each role its own.")
    return found


def _encode(grid: Grid, role: str, column: int) -> tuple[list[str], Array]:
    """A column's names in order of first appearance, and each row's index among them."""
    cells = list(map(operator.itemgetter(column), grid.rows))[1:]
    names: dict[str, int] = {}
    codes = {cell: names.setdefault(cell.strip(), len(names)) for cell in dict.fromkeys(cells)}
    indices = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
    if "" in names:
        line = grid.lines[1 + int((indices == names[""]).argmax())]
        raise ValueError(f"{grid.source}, line {line}: the {role} is empty. Fill it in on every line.")
    return list(names), indices


def read_long(grid: Grid, options: Options) -> Stream:
    columns = _find_columns(grid, options)
    if len(grid.rows) == 1:
        raise ValueError(f"{grid.source} is empty but for its header. Add at least one round.")
    rounds, round_of = _encode(grid, "round", columns["round"])
    agents, agent_of = _encode(grid, "agent", columns["agent"])
    public = "outcome" in columns
    outcomes, outcome_of = _encode(grid, "outcome", columns["outcome"]) if public else ([""], 0 * round_of)
    kept = pick_agents(agents, options.agents, grid.source)
    check_cells(len(rounds) * len(outcomes) * len(kept), grid.source)

    def locate(row: int) -> str:
        return f"{grid.source}, line {grid.lines[1 + row]}, agent {agents[agent_of[row]]!r}"

    keys = (round_of * len(outcomes) + outcome_of) * len(agents) + agent_of
    order = keys.argsort(kind="stable")
    repeats = order[1:][np.diff(keys[order]) == 0]
    if repeats.size:
        row = int(repeats.min())
        raise ValueError(
            f"{locate(row)}: this repeats line {grid.lines[1 + int((keys == keys[row]).argmax())]}. Keep one of "
            "them" + ("." if public else ", or name the column that tells them apart as the outcome in columns.")
        )
    place = np.full(len(agents), -1)
    place[kept] = range(len(kept))
    used = np.flatnonzero(place[agent_of] >= 0)
    cells = [grid.rows[1 + row][columns["value"]] for row in used.tolist()]
    values = np.zeros((len(rounds), len(outcomes), len(kept)))
    values[round_of[used], outcome_of[used], place[agent_of[used]]] = read_values(
        cells, grid.delimiter, options, lambda index: locate(used[index])
    )
    names = [agents[agent] for agent in kept]
    if not public:
        return Stream(values[:, 0], names, rounds=rounds, source=grid.source)
    on_offer = np.zeros(values.shape[:2], dtype=bool)
    on_offer[round_of, outcome_of] = True
    return Stream(values, names, outcomes=outcomes, rounds=rounds, on_offer=on_offer, source=grid.source)
