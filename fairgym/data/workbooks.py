"""From a workbook's bytes to the grid of one sheet."""

import collections
import dataclasses
import io
import json
import re
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from fairgym.data.cells import is_number, is_text, recoder
from fairgym.data.files import FORMATS
from fairgym.data.grid import Grid, Known, Uncalculated, typed_grid
from fairgym.data.headings import folded
from fairgym.data.markup import Marks, Place, ods_marks, xls_marks, xlsx_marks
from fairgym.data.options import Options, option
from fairgym.data.stream import check_cells
from fairgym.support import limits
from fairgym.support.checks import MissingExtra, import_extra, known_name

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Sheet(NamedTuple):
    grid: Grid
    marks: Marks


Sheets = dict[str, Sheet]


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
    if not sheets:
        return Grid(source, [], [])
    name = _only_sheet(sheets, source, options)
    sheets[name].grid.notes += [f"read the sheet {name!r}"] * (len(sheets) > 1)
    return _marked(*sheets[name])


def _holds_values(grid: Grid, options: Options) -> bool:
    """Whether it has a number, or answers that `recode` names. A legend has each of those only once."""
    if any(is_number(cell) for row in grid.rows for cell in row):
        return True
    recoded = (cell for row in map(recoder(options.recode or {}), grid.rows) for cell in row if type(cell) is Known)
    return max(collections.Counter(map(folded, recoded)).values(), default=0) > 1


def _only_sheet(sheets: Sheets, source: str, options: Options) -> str:
    """The one with values. A hidden one counts only where its owner sees no table."""
    filled = [name for name, (grid, _) in sheets.items() if _holds_values(grid, options)]
    shown = [name for name, (grid, marks) in sheets.items() if not marks.hidden and _is_table(grid)]
    filled = [name for name in filled if not sheets[name].marks.hidden] or (filled and shown + filled)
    if len(filled) > 1:
        raise ValueError(f"{source} has the sheets {filled!r}. Pick one, as in {option('sheet', filled[0])}.")
    return filled[0] if filled else max(shown or sheets, key=lambda name: len(sheets[name].grid.rows))


def _is_table(grid: Grid) -> bool:
    return sum(sum(bool(cell.strip()) for cell in row) > 1 for row in grid.rows) > 1


def _read(content: bytes, source: str) -> Sheets:
    if content.startswith(OLE):
        sheets = _by_calamine(content, source)
        for (_, marks), found in zip(sheets.values(), xls_marks(content), strict=False):
            marks.errors, marks.formulas = found.errors, found.formulas
        return sheets
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB")
    if "content.xml" in archive.namelist():
        by_script = not _has(archive, "meta.xml", rb"generator>[^<]*(Office|Gnumeric|Calligra)")
        by_name, sheets = ods_marks(archive.read("content.xml"), by_script), _by_calamine(content, source)
        return {
            name: Sheet(grid, dataclasses.replace(by_name.get(name, marks), hidden=marks.hidden))
            for name, (grid, marks) in sheets.items()
        }
    import openpyxl

    sheets, by_script = {}, _has(archive, "xl/workbook.xml", rb"fullCalcOnLoad=.(1|true)")
    with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles that it does not keep
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            marks = xlsx_marks(archive.read(sheet._worksheet_path), by_script)
            marks.hidden = sheet.sheet_state != "visible"
            sheets[sheet.title] = Sheet(typed_grid(source, sheet.iter_rows(values_only=True)), marks)
    return sheets


def _has(archive: zipfile.ZipFile, member: str, pattern: bytes) -> bool:
    return member in archive.namelist() and re.search(pattern, archive.read(member)) is not None


def _by_calamine(content: bytes, source: str) -> Sheets:
    import_extra("python_calamine", "data")
    command = [sys.executable, "-P", str(Path(__file__).with_name("calamine_child.py"))]
    child = subprocess.run(command, input=content, capture_output=True, timeout=20 + len(content) / 1e5, check=False)
    if child.returncode:
        raise ValueError(child.stderr.decode(errors="replace").strip().rpartition("\n")[2].rpartition(": ")[2])

    def number(text: str) -> Any:
        return int(text[:-2]) if text.endswith(".0") else float(text)  # these formats hold 17 as 17.0

    return {
        name: Sheet(typed_grid(source, rows), Marks([(*start, *end) for start, end in merged], hidden=hidden))
        for name, (rows, merged, hidden) in json.loads(child.stdout, parse_float=number).items()
    }


def _name_of(place: Place) -> str:
    from openpyxl.utils import get_column_letter

    return f"{get_column_letter(min(place[1] + 1, 18278))}{place[0] + 1}"


def _marked(grid: Grid, marks: Marks) -> Grid:
    """Put in the formulas and the errors, and let each merged cell fill its range."""
    if marks.zeros:
        warnings.warn(
            f"A script wrote {grid.source}, and its formula in {_name_of(marks.zeros[0])} holds 0, which may never "
            "have been computed. Open the workbook in a spreadsheet program, recalculate it, and save it.",
            stacklevel=2,
        )
    odd = [*marks.formulas, *marks.errors]
    if not (odd or marks.merged) or not grid.rows:
        return grid
    width = max([len(grid.rows[0]), *(column + 1 for _, column in odd)])
    areas = sum((bottom - top + 1) * width for top, _, bottom, _ in marks.merged)
    check_cells(10 * areas + width * (len(grid.rows) + len({row for row, _ in odd})), grid.source)
    rows = {line - 1: [*row, *[""] * (width - len(row))] for line, row in zip(grid.lines, grid.rows, strict=True)}
    for row, column in marks.formulas:
        rows.setdefault(row, [""] * width)[column] = formula = Uncalculated("?")
        formula.place = _name_of((row, column))
    for (row, column), error in marks.errors.items():
        rows.setdefault(row, [""] * width)[column] = error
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
