"""From data frames and Parquet files to grids."""

import io
from typing import Any

from fairgym.data.cells import is_text
from fairgym.data.files import too_large
from fairgym.data.grid import Grid, cell_of, typed_grid
from fairgym.data.headings import names_key
from fairgym.data.options import ROLES, Options
from fairgym.support import limits
from fairgym.support.checks import import_extra
from fairgym.support.labels import frame_parts

SOURCE = "the data frame"


def frame_grid(frame: Any, options: Options) -> tuple[Grid, bool]:
    """The grid, and whether its first column is an index that names the agents."""
    if hasattr(frame, "iloc"):
        return _pandas_grid(frame, options)
    columns, _, rows = frame_parts(frame)
    return typed_grid(SOURCE, [columns, *rows], keep_empty=True), False


def _names(index: Any) -> list[str]:
    """One name for each entry, from the levels that tell them apart."""
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    levels = [level for level in levels if level.nunique() > 1] or levels[-1:]
    return [" / ".join(map(cell_of, parts)) for parts in zip(*levels, strict=True)]


def _pandas_grid(frame: Any, options: Options) -> tuple[Grid, bool]:
    index, by_rows, names_agents = frame.index, options.agents_in == "rows", False
    if frame.columns.nlevels > 1:
        frame = frame.set_axis(_names(frame.columns), axis=1)
    if options.columns or set(index.names) & set(ROLES[:4]):
        frame = frame.reset_index(allow_duplicates=True) if any(index.names) else frame
    elif index.nlevels > 1 or index.dtype.kind not in "iu" or _counts(frame, by_rows):
        frame = frame.set_axis(_names(index)).reset_index(names="", allow_duplicates=True)
        names_agents = by_rows
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return typed_grid(SOURCE, [frame.columns, *rows], keep_empty=True), names_agents


def _counts(frame: Any, by_rows: bool) -> bool:
    """Whether an index of whole numbers names the rows. It may be left over beside a column of names."""
    if not by_rows or not frame.size:
        return frame.index.name is not None
    named = names_key(str(frame.columns[0])) or is_text(cell_of(frame.iloc[0, 0]))
    return not named and list(frame.index) != list(range(len(frame)))


def parquet_table(content: bytes, source: str) -> Any:
    """An Arrow table. An index that pandas stored comes first, unless it only numbers the rows."""
    parquet = import_extra("pyarrow.parquet", "data")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        facts = file.metadata
        size = sum(facts.row_group(k).total_byte_size for k in range(facts.num_row_groups))
        if max(size, 8 * facts.num_rows * facts.num_columns) <= limits.FILE_BYTES:
            table = file.read(use_threads=False)
            table.validate(full=True)
            if table.schema.pandas_metadata and table.schema.pandas_metadata["index_columns"]:
                return _index_first(table)
            return table
    except Exception as error:  # Arrow has many kinds
        raise ValueError(f"{source} cannot be read as Parquet ({error!s:.200}). Save it again, or as CSV.") from None
    raise too_large(source, unpacked=True)


def _index_first(table: Any) -> Any:
    index = [name for name in table.schema.pandas_metadata["index_columns"] if isinstance(name, str)]
    others = [name for name in table.column_names if name not in index]
    return table.select(index + others).rename_columns(
        ["" if name.startswith("__") else name for name in index] + others
    )
