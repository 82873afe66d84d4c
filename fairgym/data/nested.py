"""From JSON to a grid: agent to item to value, agent to a list of values, or a list of rows."""

import json
from typing import Any

from fairgym.data.grid import Grid, typed_grid
from fairgym.data.stream import check_cells

_CURE = 'Write it as agent to item to value, as in {"Ann": {"soup": 3}, "Bo": {"soup": 1}}.'


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in pairs:
        if key in fields:
            raise ValueError(f"the key {key!r} comes twice")
        fields[key] = value
    return fields


def _is_table(part: Any) -> bool:
    entries = list(part.values()) if isinstance(part, dict) else part if isinstance(part, list) else []
    return len(entries) > 1 and all(isinstance(entry, dict | list) for entry in entries)


def json_grid(text: str, source: str, absences: bool) -> tuple[Grid, dict[str, bool]]:
    """The grid, and the options that its layout settles.

    An item that an agent does not mention is worth 0 to her, or with `absences` is a missing cell.
    """
    cure = _CURE
    try:
        content = json.loads(text, object_pairs_hook=_without_repeats)
        if keys := [key for key, part in content.items() if _is_table(part)] if isinstance(content, dict) else []:
            cure = f"Save what stands under {keys[0]!r:.80} as a file of its own."
            raise ValueError(f"a table seems to lie under the key {keys[0]!r:.80}")
        rows, settled = _rows(content, source, None if absences else 0)
        if any(isinstance(cell, dict | list) for row in rows for cell in row):
            raise ValueError("it is nested too deep")
        grid = typed_grid(source, rows, keep_empty=True)
        if settled.get("labels"):
            grid.absent_pairs = (len(rows) - 1) * len(content) - sum(map(len, content.values()))
        return grid, settled
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{source} is no table in JSON ({error!s:.200}). {cure}") from None


def _rows(content: Any, source: str, unlisted: int | None) -> tuple[list[Any], dict[str, bool]]:
    parts = list(content.values()) if isinstance(content, dict) else content
    if all(isinstance(part, dict) for part in parts):
        keys = list(dict.fromkeys(key for part in parts for key in part))
        check_cells(len(keys) * len(parts), source)
        if isinstance(content, list):
            return [keys, *([part.get(key) for key in keys] for part in parts)], {"header": True}
        rows = [[key, *(part.get(key, unlisted) for part in parts)] for key in keys]
        return [["", *content], *rows], {"header": True, "labels": True}
    if not all(isinstance(part, list) and len(part) == len(parts[0]) for part in parts):
        raise ValueError("its parts are not all objects, or all lists of one length")
    return (parts, {}) if isinstance(content, list) else ([list(content), *zip(*parts, strict=True)], {"header": True})
