"""Grids of cells from Excel workbooks and data frames."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Iterable
from typing import Any

from fairgym.data.cells import is_missing, is_text
from fairgym.data.options import ROLES, Options, option
from fairgym.data.stream import check_cells
from fairgym.data.text import Grid, Row
from fairgym.support import limits
from fairgym.support.checks import known_name


def _cell(content: Any) -> str:
    if isinstance(content, datetime.datetime):
        return str(content).removesuffix(" 00:00:00")
    if isinstance(content, bool):
        return str(int(content))
    return "" if content is None else str(content)


def _grid(source: str, rows: Iterable[Iterable[Any]], keep_empty: bool = False) -> Grid:
    grid, width = Grid(source, [], []), 0
    for line, row in enumerate(rows, start=1):
        cells = tuple(map(_cell, row))
        width = max(width, len(cells))
        check_cells(line * max(width, 20), source)  # a damaged sheet can claim any number of empty rows
        if keep_empty or "".join(cells).strip():
            grid.rows.append(cells)
            grid.lines.append(line)
    grid.rows = [row + ("",) * (width - len(row)) for row in grid.rows]
    return grid


def _has_number(row: Row) -> bool:
    return any(not is_text(cell) and not is_missing(cell) for cell in row)


def frame_grid(frame: Any, source: str, agents_in_rows: bool) -> Grid:
    """A pandas or Polars frame as a table. A pandas index counts unless it only numbers the rows."""
    if not hasattr(frame, "index"):
        return _grid(source, [frame.columns, *frame.iter_rows()], keep_empty=True)
    index = frame.index
    if index.nlevels > 1 or index.name in ROLES:
        frame = frame.reset_index()
    elif index.dtype.kind not in "iu" or (index.name is not None and not agents_in_rows):
        frame = frame.reset_index(names="", allow_duplicates=True)
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    return _grid(source, [frame.columns, *rows], keep_empty=True)


def excel_grid(content: bytes, source: str, options: Options) -> Grid:
    import openpyxl

    try:
        unpacked = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked > limits.FILE_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB")
        with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles that it does not keep
            grids = {}
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if options.sheet in (None, sheet.title):
                    sheet.reset_dimensions()
                    grids[sheet.title] = _grid(source, sheet.iter_rows(values_only=True))
    except Exception as error:  # a damaged workbook can fail anywhere in zip, zlib or XML parsing
        raise ValueError(
            f"{source} cannot be read as an Excel workbook ({error!s:.200}). Save it again as .xlsx or CSV."
        ) from None
    if options.sheet is not None:
        return grids[known_name(f"sheet in {source}:", options.sheet, [sheet.title for sheet in book.worksheets])]
    filled = [name for name, grid in grids.items() if any(map(_has_number, grid.rows))]
    if len(filled) > 1:
        raise ValueError(f"{source} has the sheets {filled!r}. Pick one, as in {option('sheet', filled[0])}.")
    return (
        grids[filled[0]]
        if filled
        else max(grids.values(), key=lambda grid: len(grid.rows), default=Grid(source, [], []))
    )
