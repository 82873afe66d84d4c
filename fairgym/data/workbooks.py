"""From a workbook's bytes to the grid of one sheet."""

import io
import json
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path
from typing import Any

from fairgym.data.cells import is_number, is_text
from fairgym.data.files import FORMATS
from fairgym.data.grid import Grid, Uncalculated, typed_grid
from fairgym.data.markup import Marks, ods_marks, xlsx_marks
from fairgym.data.options import Options, option
from fairgym.data.stream import check_cells
from fairgym.support import limits
from fairgym.support.checks import MissingExtra, import_extra, known_name

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
Sheets = dict[str, tuple[Grid, Marks]]


def workbook_grid(content: bytes, source: str, options: Options) -> Grid:
    try:
        sheets = _read(content, source)
    except MissingExtra:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zip, zlib or XML parsing
        raise ValueError(
            f"{source} cannot be read as an Excel workbook or other spreadsheet ({error!s:.200}). "
            f"Save it again as one of: {FORMATS}."
        ) from None
    if options.sheet is not None:
        return _marked(*sheets[known_name(f"sheet in {source}:", options.sheet, sheets)])
    filled = [name for name, (grid, _) in sheets.items() if any(is_number(cell) for row in grid.rows for cell in row)]
    if len(filled) > 1:
        raise ValueError(f"{source} has the sheets {filled!r}. Pick one, as in {option('sheet', filled[0])}.")
    if not sheets:
        return Grid(source, [], [])
    name = filled[0] if filled else max(sheets, key=lambda name: len(sheets[name][0].rows))
    sheets[name][0].notes += [f"read the sheet {name!r}"] * (len(sheets) > 1)
    return _marked(*sheets[name])


def _read(content: bytes, source: str) -> Sheets:
    if content.startswith(OLE):
        return _by_calamine(content, source, {})
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB")
    if "content.xml" in archive.namelist():
        return _by_calamine(content, source, ods_marks(archive.read("content.xml")))
    import openpyxl

    sheets = {}
    with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles that it does not keep
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            marks = xlsx_marks(archive.read(sheet._worksheet_path))
            sheets[sheet.title] = typed_grid(source, sheet.iter_rows(values_only=True)), marks
    return sheets


def _by_calamine(content: bytes, source: str, marks: dict[str, Marks]) -> Sheets:
    import_extra("python_calamine", "data")
    command = [sys.executable, "-P", str(Path(__file__).with_name("calamine_child.py"))]
    child = subprocess.run(command, input=content, capture_output=True, timeout=20 + len(content) / 1e5, check=False)
    if child.returncode:
        raise ValueError(child.stderr.decode(errors="replace").strip().rpartition("\n")[2].rpartition(": ")[2])

    def number(text: str) -> Any:
        return int(text[:-2]) if text.endswith(".0") else float(text)  # these formats hold 17 as 17.0

    return {
        name: (typed_grid(source, rows), marks.get(name) or Marks([(*start, *end) for start, end in merged], []))
        for name, (rows, merged) in json.loads(child.stdout, parse_float=number).items()
    }


def _marked(grid: Grid, marks: Marks) -> Grid:
    """Put in the formulas, and let each merged cell fill its range."""
    if not any(marks) or not grid.rows:
        return grid
    from openpyxl.utils import get_column_letter

    width = max([len(grid.rows[0]), *(column + 1 for _, column in marks.formulas)])
    areas = sum((bottom - top + 1) * width for top, _, bottom, _ in marks.merged)
    check_cells(10 * areas + width * (len(grid.rows) + len(marks.formulas)), grid.source)
    rows = {line - 1: [*row, *[""] * (width - len(row))] for line, row in zip(grid.lines, grid.rows, strict=True)}
    for row, column in marks.formulas:
        rows.setdefault(row, [""] * width)[column] = formula = Uncalculated("?")
        formula.place = f"{get_column_letter(min(column + 1, 18278))}{row + 1}"
    for top, left, bottom, right in marks.merged:
        if top not in rows or left >= width:
            continue
        cell, below = rows[top][left], rows.get(bottom + 1, [])[left : right + 1]
        alone = sum(map(bool, rows[top])) == 1
        if right > left and is_text(cell) and (alone or not any(map(is_number, below))):
            continue  # a title, a footnote or a heading above headings
        for cells in (rows[k] for k in range(top, bottom + 1) if k in rows):
            cells[left : right + 1] = [cell] * len(cells[left : right + 1])
    grid.rows, grid.lines = [tuple(rows[k]) for k in sorted(rows)], [k + 1 for k in sorted(rows)]
    return grid
