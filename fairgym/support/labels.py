"""Matching labelled data to names. Every entry point that takes a dict, a Series or a frame comes through here."""

import collections
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from fairgym.support.checks import known_name

_PLAIN = {int, float, np.float64, type(None)}
_INVISIBLE = dict.fromkeys([0x200B, 0x2060, 0xFEFF])
_WHOLE = re.compile(r"(-?\d+)[.,]00?")


def numbered(count: int) -> list[str]:
    """The names of things that have none."""
    return list(map(str, range(count)))


def shown_name(name: Any) -> str:
    """A name as it was written, but with no spaces at its ends, and a whole number without its ".0"."""
    text = str(name).translate(_INVISIBLE).strip()
    return text[: whole.end(1)] if text.endswith("0") and (whole := _WHOLE.fullmatch(text)) else text


def tidy_name(name: Any) -> str:
    """A name as it is shown, with no odd spaces within."""
    return " ".join(shown_name(name).split())


def folded(name: Any) -> str:
    """What all spellings of one name share."""
    text = tidy_name(name)
    return text.casefold() if text.isascii() else unicodedata.normalize("NFKC", text).casefold()


def matcher(names: Iterable[str]) -> Callable[[Any], int | None]:
    """Finds the index of a name. Its spelling matters only where that tells two of the names apart."""
    exact = {name: k for k, name in enumerate(names)}
    counts = collections.Counter(map(folded, exact))
    loose = {folded(name): k for name, k in exact.items() if counts[folded(name)] == 1}
    return lambda name: exact.get(str(name), exact.get(tidy_name(name), loose.get(folded(name))))


def is_frame(thing: Any) -> bool:
    """The class is asked first, since a lazy frame works out its columns when they are read."""
    return not isinstance(thing, Mapping) and (hasattr(type(thing), "columns") or hasattr(thing, "columns"))


def is_labelled(thing: Any) -> bool:
    """Whether this is a dict or a Series."""
    return callable(getattr(thing, "items", None)) and not is_frame(thing)


def as_names(given: Any) -> list[str] | None:
    """A list, an array or an Index of names as a list of text, or None if `given` is no collection."""
    if isinstance(given, str | bytes) or not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        return None
    return [str(name) for name in given]


def names_among(labels: Iterable[Any]) -> list[str] | None:
    """The labels as names, unless they only number their entries."""
    names = [str(label) for label in labels]
    return None if set(names) == set(numbered(len(names))) else names


def positions(
    labels: Any, names: list[str] | None, kind: str, where: str, is_dict: bool = False, absences: bool | None = None
) -> list[int]:
    """For each of the `names`, the position of its label. `kind` is what they name, and `where` has the labels.

    Labels go by position if they are a default index, or if the names are only numbers and the labels are others.
    With `absences`, a name that has no label gets −1.
    Where that is False, and not None, the error for such a name says how to allow it.
    """
    given = [str(label) for label in labels]
    names = numbered(len(given)) if names is None else names
    everyone = set(names)
    if absences and kind == "agent" and not is_dict and len(given) < len(names) and names == numbered(len(names)):
        raise ValueError(
            f"There are {len(given)} values in {where}, for {len(names)} agents who have no names, so it is open whose "
            "they are. Give one for each agent, with NaN for an absent one, or name the agents."
        )
    default = not is_dict and given == numbered(len(given))
    default = default and (type(labels).__name__ == "RangeIndex" or set(given) != everyone)
    shared = everyone.intersection(given)
    foreign = names == numbered(len(names)) and (not shared if is_dict else len(shared) < len(given))
    if default or foreign:
        return list(range(len(given)))
    match = matcher(names)
    found = [known_name(f"{kind} in {where}:", one, names) if (k := match(one)) is None else names[k] for one in given]
    place = {name: k for k, name in enumerate(found)}
    if len(place) < len(found):
        twice = collections.Counter(found).most_common(1)[0][0]
        raise ValueError(f"The {kind} {twice!r} comes twice in {where}. Give one value for each {kind}.")
    if not absences and (absent := [name for name in names if name not in place]):
        hint = "" if absences is None else " If she is absent, pass absences=True."
        raise ValueError(f"There is no value for {absent[0]!r} in {where}. Give one for each {kind}.{hint}")
    return [place.get(name, -1) for name in names]


def unmarked(given: Any) -> Any:
    """The same values, with NaN for each that NumPy has masked, or that pandas calls NA."""
    if isinstance(given, np.ndarray) and given.dtype != object:
        return np.ma.filled(given.astype(float), np.nan)[()] if np.ma.is_masked(given) else given
    if isinstance(given, np.ndarray):
        return unmarked(given.tolist())
    if isinstance(given, list | tuple):
        return given if _PLAIN.issuperset(map(type, given)) else list(map(unmarked, given))
    return math.nan if type(given).__name__ == "NAType" else given


def in_order(given: Any, names: list[str] | None, kind: str, where: str, absences: bool | None = None) -> Any:
    """The entries of a dict or a Series as a list in the order of `names`. Anything else comes back as it is."""
    if not is_labelled(given):
        return given
    entries, is_dict = [unmarked(entry) for _, entry in given.items()], isinstance(given, Mapping)
    labels = list(given) if is_dict else given.index
    return [None if k < 0 else entries[k] for k in positions(labels, names, kind, where, is_dict, absences)]


def arrow_index(frame: Any) -> list[str]:
    """The columns in which an Arrow table or batch keeps the index of a pandas frame."""
    facts = getattr(frame.schema, "pandas_metadata", None) if hasattr(frame, "column_names") else None
    return [name for name in (facts or {}).get("index_columns", ()) if name in frame.column_names]


def frame_parts(frame: Any) -> tuple[Any, Any, list[Any]]:
    """A frame's column labels, its row labels or None, and its rows. An index is no column."""
    if hasattr(frame, "iloc"):
        return frame.columns, frame.index, list(frame.itertuples(index=False, name=None))
    if hasattr(frame, "column_names") and hasattr(frame, "drop_columns"):
        frame = frame.drop_columns(arrow_index(frame))
        return frame.column_names, None, list(zip(*(column.to_pylist() for column in frame.columns), strict=True))
    import narwhals

    table: Any = narwhals.from_native(frame, pass_through=True)
    table = table.collect() if isinstance(table, narwhals.LazyFrame) else table
    if not hasattr(table, "iter_rows"):
        raise ValueError(f"A {type(frame).__name__} is no known frame. Give one of pandas, Polars or Arrow.")
    return table.columns, None, list(table.iter_rows())


def _all_labels(parts: Iterable[Any]) -> list[str]:
    """Those that any of these dicts or Series has. If they only number their entries, they come in order."""
    labels = list(dict.fromkeys(str(label) for part in parts for label, _ in part.items()))
    return names_among(labels) or numbered(len(labels))


def agents_of(table: Any, absences: bool = False) -> list[str] | None:
    """The names that a table, in any form that `by_agent` takes, gives its agents."""
    if is_frame(table):
        return names_among(table.columns if hasattr(table, "iloc") else frame_parts(table)[0])
    if absences and isinstance(table, list | tuple) and table and all(map(is_labelled, table)):
        return _all_labels(table)
    first = table[0] if isinstance(table, list | tuple) and table else table
    return names_among(label for label, _ in first.items()) if is_labelled(first) else None


def _is_blank(entry: Any) -> bool:
    return entry is None or (isinstance(entry, float) and math.isnan(entry))


def by_agent(
    table: Any, agents: list[str] | None, where: str, outcomes: list[str] | None = None, absences: bool | None = None
) -> Any:
    """Values [agents] or [rows, agents], with the agents in order, and the rows too if they are these `outcomes`.

    It takes a frame; a dict or a Series by agent, whose entries may be columns; or a list of rows of that kind.
    With `absences`, an agent who is not named gets None.
    """
    if isinstance(table, np.ndarray):
        return unmarked(table)
    if is_frame(table):
        columns, index, rows = frame_parts(table)
        if outcomes and index is not None:
            rows = [rows[k] for k in positions(index, outcomes, "outcome", where)]
        order = positions(columns, agents, "agent", where, absences=absences)
        return unmarked([[None if k < 0 else row[k] for k in order] for row in rows])
    if is_labelled(table):
        entries = in_order(table, agents, "agent", where, absences)
        if not any(is_labelled(entry) or np.ndim(entry) for entry in entries):
            return entries
        # Outcomes that have no names take them from the first agent, so that all agents' values line up.
        labelled = list(filter(is_labelled, entries))
        own = _all_labels(labelled) if absences and labelled else agents_of(next(iter(labelled), None))
        names = names_among(outcomes or ()) or own
        columns = [in_order(entry, names, "outcome", where, absences or None) for entry in entries]
        if absences:  # one mark stands for all of an absent agent's values
            count = max(len(column) for column in columns if np.ndim(column))
            columns = [[None] * count if _is_blank(column) else column for column in columns]
        if len({np.shape(column) for column in columns}) > 1:
            raise ValueError(f"The agents have unequally many values in {where}. Give each one for every outcome.")
        return list(zip(*columns, strict=True))
    if isinstance(table, list | tuple) and table and is_labelled(table[0]):
        if absences and all(map(is_labelled, table)) and _all_labels(table) == agents:  # together they name everyone
            table = [dict(row.items()) for row in table]
        return [in_order(row, agents, "agent", where, absences) for row in table]
    return unmarked(table)
