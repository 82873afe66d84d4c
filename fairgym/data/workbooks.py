"""From a workbook's bytes to the grid of one sheet, as its owner sees it."""

import collections
import io
import itertools
import json
import re
import subprocess
import sys
import warnings
import zipfile
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

from fairgym.data.cells import Grid, Known, Uncalculated, is_number, is_text, recoder, typed_grid
from fairgym.data.options import Options, option
from fairgym.data.stream import check_cells
from fairgym.data.text import FORMATS
from fairgym.support import limits
from fairgym.support.checks import MissingExtra, import_extra, known_name
from fairgym.support.labels import folded

ZIP, OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BY_XLWT = b"\x5c\x00\x70\x00None"  # the record of a file's author, as that library writes it
_NO_VALUE = "has no stored value. Open the workbook in a spreadsheet program, recalculate it, and save it."
_ZERO = (
    "has no stored value but the 0 that a script wrote. Open the workbook in a spreadsheet program, recalculate it, "
    f"and save it. If the 0 is right, pass {option('trust', ['formulas'])}."
)
# It runs as a process of its own, since a damaged file can make the library abort or ask for any amount of memory.
_READ_ODS = """
import contextlib, io, json, sys, python_calamine as calamine
with contextlib.suppress(ImportError, OSError, ValueError):
    import resource
    resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))
book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read()))
rows = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
sheets = {one.name: [rows[one.name], one.visible != calamine.SheetVisibleEnum.Visible] for one in book.sheets_metadata}
json.dump(sheets, sys.stdout, default=lambda moment: str(moment).removesuffix(" 00:00:00"))
"""


@dataclass
class Sheet:
    """Rows and columns count from 0. `merged` has the top, left, bottom and right of each range.

    `formulas` has the fault of each whose value is not known, and `errors` the text of each error cell.
    """

    grid: Grid
    hidden: bool
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)
    formulas: dict[tuple[int, int], str] = field(default_factory=dict)
    errors: dict[tuple[int, int], str] = field(default_factory=dict)


def workbook_grid(content: bytes, source: str, options: Options) -> Grid:
    try:
        sheets = _read_xls(content, source) if content.startswith(OLE) else _read_zipped(content, source)
    except MissingExtra:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in zip, zlib or XML parsing
        raise ValueError(
            f"{source} cannot be read as an Excel workbook or other spreadsheet ({error!s:.200}). "
            f"Save it again as one of: {FORMATS}."
        ) from None
    if not sheets:
        return Grid(source, [], [])
    name = known_name(f"sheet in {source}:", options.sheet or _only_sheet(sheets, source, options), sheets)
    if len(sheets) > 1 and not options.sheet:
        sheets[name].grid.notes.append(f"read the sheet {name!r}")
    return _as_seen(sheets[name], options)


def _holds_values(grid: Grid, options: Options) -> bool:
    """Whether it has a number, or answers that `recode` names. A legend has each of those only once."""
    if any(is_number(cell) for row in grid.rows for cell in row):
        return True
    recoded = (cell for row in map(recoder(options.recode or {}), grid.rows) for cell in row if type(cell) is Known)
    return max(collections.Counter(map(folded, recoded)).values(), default=0) > 1


def _only_sheet(sheets: dict[str, Sheet], source: str, options: Options) -> str:
    """The one with values. A hidden one counts only where its owner sees no table."""
    filled = [name for name, sheet in sheets.items() if _holds_values(sheet.grid, options)]
    shown = [name for name, sheet in sheets.items() if not sheet.hidden and _is_table(sheet.grid)]
    filled = [name for name in filled if not sheets[name].hidden] or (filled and shown + filled)
    if len(filled) > 1:
        raise ValueError(f"{source} has the sheets {filled!r}. Pick one, as in {option('sheet', filled[0])}.")
    return filled[0] if filled else max(shown or sheets, key=lambda name: len(sheets[name].grid.rows))


def _is_table(grid: Grid) -> bool:
    return sum(sum(bool(cell.strip()) for cell in row) > 1 for row in grid.rows) > 1


def _read_xls(content: bytes, source: str) -> dict[str, Sheet]:
    xlrd = import_extra("xlrd", "data")
    book = xlrd.open_workbook(file_contents=content, formatting_info=True, logfile=io.StringIO())

    def content_of(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer():
            return int(cell.value)
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    sheets = {}
    for read in book.sheets():
        grid = typed_grid(source, (map(content_of, row) for row in read.get_rows()))
        merged = [(top, left, bottom - 1, right - 1) for top, bottom, left, right in read.merged_cells]
        sheets[read.name] = sheet = Sheet(grid, bool(read.visibility), merged)
        if _BY_XLWT in content:  # its formulas hold an empty text
            for place in itertools.product(range(read.nrows), range(read.ncols)):
                if read.cell_type(*place) == xlrd.XL_CELL_TEXT and not read.cell_value(*place):
                    sheet.formulas[place] = _NO_VALUE
    return sheets


def _read_zipped(content: bytes, source: str) -> dict[str, Sheet]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > limits.FILE_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {limits.FILE_BYTES // 2**20} MiB")
    xml = {name: archive.read(name) for name in archive.namelist() if name.endswith(".xml")}
    return _read_ods(content, source, xml) if "content.xml" in xml else _read_xlsx(content, source, xml)


def _read_xlsx(content: bytes, source: str, xml: dict[str, bytes]) -> dict[str, Sheet]:
    import openpyxl
    from openpyxl.worksheet.cell_range import CellRange

    whole = b"".join(xml.values())
    areas = (CellRange(found.decode()).size for found in re.findall(rb'mergeCell ref="([^"]+)"', whole))
    check_cells(100 * sum(size["rows"] * size["columns"] for size in areas), "it")  # the library makes each such cell
    by_script = re.search(rb"fullCalcOnLoad=.(1|true)", whole)
    with warnings.catch_warnings(action="ignore"):  # openpyxl remarks on styles that it does not keep
        values = openpyxl.load_workbook(io.BytesIO(content), data_only=True)
        formulas = openpyxl.load_workbook(io.BytesIO(content)) if re.search(rb"[<:]f[ >/]", whole) else values
    sheets = {}
    for read in values.worksheets:
        check_cells(10 * read.max_row * read.max_column, "it")
        merged = [(one.min_row - 1, one.min_col - 1, one.max_row - 1, one.max_col - 1) for one in read.merged_cells]
        sheets[read.title] = sheet = Sheet(typed_grid(source, read.values), read.sheet_state != "visible", merged)
        for formula in (cell for row in formulas[read.title] for cell in row if cell.data_type == "f"):
            stored, place = read.cell(formula.row, formula.column), (formula.row - 1, formula.column - 1)
            if stored.value is None and stored.data_type != "str":  # a formula may well give an empty text
                sheet.formulas[place] = _NO_VALUE
            elif by_script and str(stored.value) in ("0", "0.0"):
                sheet.formulas[place] = _ZERO
    return sheets


def _read_ods(content: bytes, source: str, xml: dict[str, bytes]) -> dict[str, Sheet]:
    import_extra("python_calamine", "data")
    command = [sys.executable, "-P", "-c", _READ_ODS]
    child = subprocess.run(command, input=content, capture_output=True, timeout=20 + len(content) / 1e5, check=False)
    if child.returncode:
        raise ValueError(child.stderr.decode(errors="replace").strip().rpartition("\n")[2].rpartition(": ")[2])
    read = json.loads(child.stdout, parse_float=lambda text: int(text[:-2]) if text.endswith(".0") else float(text))
    sheets = {name: Sheet(typed_grid(source, rows), hidden) for name, (rows, hidden) in read.items()}
    by_script = not re.search(rb"generator>[^<]*(Office|Gnumeric|Calligra)", xml.get("meta.xml", b""))
    for table in ElementTree.fromstring(xml["content.xml"]).iterfind(".//{*}spreadsheet/{*}table"):
        _mark_ods(table, sheets[_facts(table)["name"]], by_script)
    return sheets


def _facts(element: ElementTree.Element) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.attrib.items()}


def _mark_ods(table: ElementTree.Element, sheet: Sheet, by_script: bool) -> None:
    """Add what the library does not tell: merged ranges, errors, which it reads as empty, and formulas."""
    row = 0
    for line in table.iterfind(".//{*}table-row"):
        down, column = int(_facts(line).get("number-rows-repeated", 1)), 0
        for cell in line:
            facts, text = _facts(cell), "".join(cell.itertext()).strip()
            across = int(facts.get("number-columns-repeated", 1))
            rows, columns = (int(facts.get(f"number-{kind}-spanned", 1)) for kind in ("rows", "columns"))
            if rows * columns > 1:
                sheet.merged.append((row, column, row + rows - 1, column + columns - 1))
            if "formula" in facts or facts.get("value-type") == "error":
                check_cells(10 * (down * across + len(sheet.formulas) + len(sheet.errors)), "it")
                places = itertools.product(range(row, row + down), range(column, column + across))
                if facts.get("value-type") == "error" or re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|Err:\d+", text):
                    sheet.errors |= dict.fromkeys(places, text or "#VALUE!")
                elif not len(cell) and not any(key.endswith("value") for key in facts):
                    sheet.formulas |= dict.fromkeys(places, _NO_VALUE)
                elif by_script and facts.get("value") in ("0", "0.0"):
                    sheet.formulas |= dict.fromkeys(places, _ZERO)
            column += across
        row += down


def _as_seen(sheet: Sheet, options: Options) -> Grid:
    """Put in the formulas and the errors, and let each merged cell fill its range."""
    from openpyxl.utils import get_column_letter

    grid, odd = sheet.grid, dict(sheet.errors)
    for (row, column), fault in sheet.formulas.items():
        if fault != _ZERO or not options.trusts("formulas"):
            odd[row, column] = formula = Uncalculated("?")
            formula.fault = f"the formula in {get_column_letter(min(column + 1, 18278))}{row + 1} {fault}"
    if not (odd or sheet.merged) or not grid.rows:
        return grid
    width = max([len(grid.rows[0]), *(column + 1 for _, column in odd)])
    areas = sum((bottom - top + 1) * width for top, _, bottom, _ in sheet.merged)
    check_cells(10 * areas + width * (len(grid.rows) + len({row for row, _ in odd})), grid.source)
    rows = {line - 1: [*row, *[""] * (width - len(row))] for line, row in zip(grid.lines, grid.rows, strict=True)}
    for (row, column), text in odd.items():
        rows.setdefault(row, [""] * width)[column] = text
    for top, left, bottom, right in sheet.merged:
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
