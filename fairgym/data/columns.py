"""The columns that have a role, such as the round or the decision, and the keys that they hold."""

import operator
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from fairgym.data.grid import Grid, Row
from fairgym.data.headings import folded
from fairgym.data.options import Options, option
from fairgym.support import Array
from fairgym.support.checks import known_name

Roles = dict[str, list[int]]
"""The columns of each role. Several make one key."""


def find_column(first_row: Row, name: str, by_heading: bool = True) -> int | None:
    """The column with this heading, or else at this position, counted from 1."""
    headings, name = list(map(folded, first_row)), folded(name)
    if by_heading and name in headings:
        return headings.index(name)
    return int(name) - 1 if name.isdecimal() and len(name) < 9 and 0 < int(name) <= len(headings) else None


def find_roles(
    grid: Grid, options: Options, header: bool, needed: Sequence[str] = (), usual: Iterable[str] = ()
) -> Roles:
    """Those that `columns` names. A role that is `needed` or `usual` is also found under its own name."""
    first_row, headings = grid.rows[0], [folded(cell) for cell in grid.rows[0]]
    given = {role: folded(name) for role, name in (options.columns or {}).items()}
    found: Roles = {}
    for role in dict.fromkeys([*needed, *usual, *given]):
        name = given.get(role, role)
        if role not in given and (not header or name not in headings or name in given.values()):
            if role not in needed:
                continue
            raise ValueError(
                f"{grid.source} has no column for the {role}; it has {list(first_row[:20])!r}. "
                f"Name one with columns={{{role!r}: NAME}} (--columns {role}=NAME)."
            )
        for part in [name] if name in headings or role in ("value", "decision") else name.split("+"):
            column = find_column(first_row, part, header)
            column = (
                headings.index(known_name(f"column in {grid.source}:", part, headings)) if column is None else column
            )
            if (header and headings.count(part) > 1) or any(column in others for others in found.values()):
                raise ValueError(f"In {grid.source}, the column {part!r} comes or is used twice. Use each once.")
            found.setdefault(role, []).append(column)
    return found


def roles_note(first_row: Row, roles: Roles, header: bool, skips_others: bool) -> str:
    names = [repr(cell.strip()) if header else str(k + 1) for k, cell in enumerate(first_row)]
    used = ", ".join(f"{role} {'+'.join(names[k] for k in own)}" for role, own in roles.items())
    unused = [name for k, name in enumerate(names) if all(k not in own for own in roles.values())]
    return used + f"; skipped {', '.join(unused[:20])}" * bool(unused and skips_others)


def encode(
    grid: Grid, role: str, columns: list[int], earlier: Sequence[str] = (), takes_empty: bool = False
) -> tuple[list[str], Array]:
    """A key's names in order of first appearance, after the `earlier` ones, and each row's index among them."""
    cells = list(map(operator.itemgetter(*columns), grid.rows))
    names: dict[Any, int] = {
        name if len(columns) == 1 else tuple(name.split(" / ")): k for k, name in enumerate(earlier)
    }
    tidy: Any = str.strip if len(columns) == 1 else lambda parts: tuple(map(str.strip, parts))
    codes = {key: names.setdefault(tidy(key), len(names)) for key in dict.fromkeys(cells)}
    indices = np.fromiter(map(codes.__getitem__, cells), np.int64, len(cells))
    empty = [] if takes_empty else [code for key, code in names.items() if not key or (len(columns) > 1 and "" in key)]
    if empty:
        raise ValueError(
            f"{grid.where(int((indices == empty[0]).argmax()))}: the {role} is empty. Fill it in on every line."
        )
    return list(names if len(columns) == 1 else map(" / ".join, names)), indices


def places_within(groups: Array) -> Array:
    """For each entry, how many earlier ones belong to its group."""
    order = groups.argsort(kind="stable")
    ordered, places = groups[order], np.empty(len(groups), np.int64)
    places[order] = np.arange(len(groups)) - np.searchsorted(ordered, ordered)
    return places


def numbered_anew(keys: Array) -> tuple[Array, Array]:
    """The first entry with each key, in order, and each entry's index among those."""
    _, firsts, indices = np.unique(keys, return_index=True, return_inverse=True)
    order = firsts.argsort()
    return firsts[order], order.argsort()[indices]


def check_spelling(
    where: Callable[[int], str], agents: list[str], agent_of: Array, slots: Array, options: Options
) -> None:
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
                f"{where(int((agent_of == agent).argmax()))}: {name!r} may be {agents[other]!r}, spelled another "
                f"way. Mend it, or to keep them apart, name both in {option('agents', [agents[other], name, '...'])}."
            )
