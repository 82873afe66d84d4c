"""From data frames, Parquet and JSON to grids, and from .npy to an array."""

import io
import json
import warnings
from typing import Any

import numpy as np

from fairgym.data.cells import Grid, cell_of, is_text, typed_grid
from fairgym.data.checks import names_key
from fairgym.data.options import ROLES, Options
from fairgym.data.stream import check_cells
from fairgym.data.text import too_large
from fairgym.support import limits
from fairgym.support.checks import import_extra
from fairgym.support.labels import arrow_index, frame_parts

_CURE = 'Write it as agent to item to value, as in {"Ann": {"soup": 3}, "Bo": {"soup": 1}}.'


def frame_grid(frame: Any, source: str, options: Options) -> Grid:
    """An index comes first, unless it only numbers the rows. Its levels are joined, unless they may have roles."""
    columns, _, rows = frame_parts(frame.astype(object).where(frame.notna(), None) if hasattr(frame, "iloc") else frame)
    if getattr(columns, "nlevels", 1) > 1:
        columns = _joined([columns.get_level_values(k) for k in range(columns.nlevels)])
    index = _index_of(frame, options.agents_in == "rows")
    if index and not (options.columns or {name for name, _ in index} & set(ROLES[:4])):
        index = [("", _joined([level for _, level in index]))]
    labels = zip(*(level for _, level in index), strict=True) if index else [()] * len(rows)
    rows = [(*own, *row) for own, row in zip(labels, rows, strict=True)]
    grid = typed_grid(source, [[*(name for name, _ in index), *columns], *rows], keep_empty=True)
    grid.index = len(index)
    return grid


def _joined(levels: list[Any]) -> list[str]:
    """One name for each entry, from the levels that tell them apart."""
    levels = [level for level in levels if len(set(level)) > 1] or levels[-1:]
    return [" / ".join(map(cell_of, parts)) for parts in zip(*levels, strict=True)]


def _index_of(frame: Any, by_rows: bool) -> list[tuple[Any, Any]]:
    """The name and the entries of each level."""
    if not hasattr(frame, "iloc"):
        return [("" if name.startswith("__") else name, frame[name].to_pylist()) for name in arrow_index(frame)]
    index = frame.index
    if index.nlevels == 1 and index.dtype.kind in "iu" and not _counts(frame, by_rows):
        return []
    return [(name, index.get_level_values(k)) for k, name in enumerate(index.names)]


def _counts(frame: Any, by_rows: bool) -> bool:
    """Whether an index of whole numbers names the rows. It may be left over beside a column of names."""
    if not by_rows or not frame.size:
        return frame.index.name is not None
    named = names_key(str(frame.columns[0])) or is_text(cell_of(frame.iloc[0, 0]))
    return not named and list(frame.index) != list(range(len(frame)))


def parquet_table(content: bytes, source: str) -> Any:
    """An Arrow table."""
    parquet = import_extra("pyarrow.parquet", "data")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        size = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        if max(size, 8 * facts.num_rows * facts.num_columns) <= limits.FILE_BYTES:
            table = file.read(use_threads=False)
            table.validate(full=True)
            return table
    except Exception as error:  # Arrow has many kinds
        raise ValueError(f"{source} cannot be read as Parquet ({error!s:.200}). Save it again, or as CSV.") from None
    raise too_large(source, unpacked=True)


def read_npy(content: bytes, source: str) -> Any:
    try:
        with warnings.catch_warnings(action="ignore"):  # NumPy remarks on old headers
            return np.load(io.BytesIO(content), allow_pickle=False)
    except Exception as error:  # NumPy reads the header as Python text, which fails in many ways
        raise ValueError(
            f"{source} is no plain .npy array ({error!s:.200}). Save an array of numbers with numpy.save; "
            "pickles are never loaded."
        ) from None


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
    """The grid of agent to item to value, agent to values, or a list of rows, and the options that this settles.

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
