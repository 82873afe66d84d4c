"""The history of a live allocation: a line of JSON that describes it, and then one for each round or new agent.

A kill can cut the last line short, and then that line does not count. A user may edit the file to correct a decision.
"""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.data.stream import Stream, as_texts, check_cells
from fairgym.support.files import check_versioned

FORMAT, VERSION = "fairgym-history", 1
_START = re.compile(r'\s*\{[^\n]*"format":\s*"fairgym-history"')
_CURE = "Give a file that `fairgym allocate --history` wrote."


def is_history(content: str) -> bool:
    return _START.match(content) is not None


def history_line(**fields: Any) -> bytes:
    """An absent agent's value is null."""
    if "values" in fields:
        cells = fields["values"].astype(object)
        cells[np.isnan(fields["values"])] = None
        fields["values"] = cells.tolist()
    given = {name: value for name, value in fields.items() if value is not None}
    return json.dumps(given, default=lambda numbers: numbers.tolist()).encode() + b"\n"


def opening_line(agents: list[str], outcomes: list[str] | None, arguments: dict[str, Any]) -> bytes:
    return history_line(format=FORMAT, version=VERSION, agents=agents, outcomes=outcomes, arguments=arguments)


def read_history(content: str, source: str) -> Stream:
    first, *lines = content.encode().lstrip().splitlines(keepends=True)
    opening = check_versioned(first, Path(source), FORMAT, VERSION, _CURE)
    entries = []
    for number, line in enumerate(lines, start=2):
        try:
            entries += [json.loads(line) | {"line": number}] if line.strip() else []
        except (ValueError, TypeError, RecursionError):
            if line.endswith((b"\n", b"\r")):
                raise ValueError(f"{source}, line {number}: this is damaged. {_CURE}") from None
    if not any("values" in entry for entry in entries):
        raise ValueError(f"{source} holds no decision yet. Decide a round first.")
    try:
        return _stream_of(opening, entries, source)
    except (LookupError, TypeError, AttributeError, OverflowError, _Damaged) as error:
        raise ValueError(f"{source} is damaged ({error!s:.100}). {_CURE}") from None


class _Damaged(Exception):
    pass


def _stream_of(opening: dict[str, Any], entries: list[dict[str, Any]], source: str) -> Stream:
    agents, outcomes, rounds, joins = list(opening["agents"]), opening.get("outcomes"), list[Any](), []
    for entry in entries:
        if "joins" in entry:
            agents.append(entry["joins"])
            joins.append((len(rounds), entry["joins"], entry.get("entitlement")))
        elif entry["round"] == len(rounds) + 1:
            rounds.append(entry)
        else:
            raise _Damaged(f"line {entry['line']} does not hold round {len(rounds) + 1}")
    has_items = "items" in rounds[0]
    n_rows = max(len(entry["values"]) for entry in rounds) if has_items or outcomes else 1
    check_cells(len(rounds) * n_rows * len(agents), source)
    values, on_offer = np.full((len(rounds), n_rows, len(agents)), np.nan), np.zeros((len(rounds), n_rows), dtype=bool)
    chosen, items = np.full(on_offer.shape, -1), np.full(on_offer.shape, "", dtype=object)
    places = {name: k for k, name in enumerate(outcomes or [*agents, None])}
    for t, entry in enumerate(rounds):
        try:
            table = np.array(entry["values"], dtype=float, ndmin=2)
            values[t, : len(table), : table.shape[1]] = table
            values[t, len(table) :] = 0.0
            on_offer[t, entry.get("offered", slice(len(table)))] = True
            chosen[t, : len(table)] = (
                [places[name] for name in entry["decision"]] if has_items else places[entry["decision"]]
            )
            items[t, : len(table)] = entry.get("items", "")
        except ValueError:
            raise _Damaged(f"line {entry['line']} holds no round") from None
    arguments, lines = dict(opening["arguments"]), np.array([entry["line"] for entry in rounds])
    shared: dict[str, Any] = {"rounds": [entry.get("label", entry["round"]) for entry in rounds], "source": source}
    shared |= {"absences": bool(arguments.get("absences")), "ids": as_texts([entry.get("id", "") for entry in rounds])}
    if any("ids" in entry for entry in rounds):  # each item has its own
        shared["ids"] = np.where(on_offer, shared["ids"][:, None], "")
        for own, entry in zip(shared["ids"], rounds, strict=True):
            own[: len(entry.get("ids", ()))] = entry.get("ids", ())
    if has_items:
        numbers = [str(place + 1) for place in range(n_rows)]
        shared |= {"outcomes": numbers, "on_offer": on_offer, "items": items, "lines": lines[:, None].repeat(n_rows, 1)}
    else:
        shared |= {"outcomes": outcomes, "on_offer": on_offer, "lines": lines}
    stream = Stream(
        values if shared["outcomes"] else values[:, 0],
        agents,
        decisions=chosen if has_items else chosen[:, 0],
        **shared,
    )
    stream = stream.marked(recorded=arguments, founders=tuple(opening["agents"]), joins=tuple(joins))
    return stream.marked(notes=("the history of a live allocation",))
