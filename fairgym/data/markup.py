"""What the libraries do not tell of a sheet: merged ranges, error cells, and formulas that nothing has computed."""

import io
import itertools
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.etree import ElementTree

from fairgym.data.stream import check_cells

Range = tuple[int, int, int, int]  # top, left, bottom and right, from 0
Place = tuple[int, int]  # row and column, from 0
_XLS_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
_FORMULA, _END, _AUTHOR, _SHEET, _CONSTANT = 0x06, 0x0A, 0x5C, 0x85, 0x205  # kinds of records in an .xls file


@dataclass
class Marks:
    """`formulas` have no stored value. `zeros` are formulas that hold 0, in a file that a script wrote."""

    merged: list[Range] = field(default_factory=list)
    formulas: list[Place] = field(default_factory=list)
    errors: dict[Place, str] = field(default_factory=dict)
    zeros: list[Place] = field(default_factory=list)
    hidden: bool = False

    def settle_zeros(self, computed: bool) -> None:
        """A script stores 0 for a formula unless it is given the value. So zeros count only beside `computed` ones."""
        if not computed:
            self.formulas, self.zeros = self.formulas + self.zeros, []


def _plain(name: str) -> str:
    return name.rpartition("}")[2]


def _elements(xml: bytes, *names: str) -> Iterator[tuple[str, ElementTree.Element]]:
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if (name := _plain(element.tag)) in names:
            yield name, element
            element.clear()


def xlsx_marks(xml: bytes, by_script: bool) -> Marks:
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    marks, computed = Marks(), False
    for name, element in _elements(xml, "c", "mergeCell", "row") if re.search(rb"[<:](f[ >/]|mergeCell)", xml) else ():
        if name == "mergeCell":
            left, top, right, bottom = (edge - 1 for edge in range_boundaries(element.attrib["ref"]))
            marks.merged.append((top, left, bottom, right))
        elif name == "c" and "f" in (parts := {_plain(part.tag): part.text for part in element}):
            stored = parts.get("v")
            if element.get("t") == "str" or (stored and not (by_script and stored == "0")):
                computed = True  # a formula may well give an empty text
                continue
            row, column = coordinate_to_tuple(element.attrib["r"])
            (marks.zeros if stored else marks.formulas).append((row - 1, column - 1))
    marks.settle_zeros(computed)
    return marks


def ods_marks(xml: bytes, by_script: bool) -> dict[str, Marks]:
    """By sheet."""
    sheets, marks, computed, row, column = {}, Marks(), False, 0, 0
    in_row: list[tuple[int, str | None, str]] = []  # the column, the kind of mark and the text of its odd cells
    for name, element in _elements(xml, "table", "table-row", "table-cell", "covered-table-cell"):
        facts = {_plain(key): value for key, value in element.attrib.items()}
        if name == "table":
            marks.settle_zeros(computed)
            sheets[facts.get("name", "")], marks, computed, row = marks, Marks(), False, 0
        elif name == "table-row":
            repeats = int(facts.get("number-rows-repeated", 1))
            check_cells(10 * repeats * len(in_row), "it")
            for (place, kind, text), line in itertools.product(in_row, range(row, row + repeats * bool(in_row))):
                if kind == "error":
                    marks.errors[line, place] = text
                else:
                    (marks.zeros if kind == "zero" else marks.formulas).append((line, place))
            row, column, in_row = row + repeats, 0, []
        else:
            down, across = (int(facts.get(f"number-{kind}-spanned", 1)) - 1 for kind in ("rows", "columns"))
            if down or across:
                marks.merged.append((row, column, row + down, column + across))
            repeats, text = int(facts.get("number-columns-repeated", 1)), "".join(element.itertext()).strip()
            if kind := _kind_of_ods_cell(element, facts, text, by_script):
                check_cells(10 * repeats, "it")
                in_row += [(column + k, kind, text or "#VALUE!") for k in range(repeats)]
            computed |= "formula" in facts and kind in (None, "error")
            column += repeats
    return sheets


def _kind_of_ods_cell(element: ElementTree.Element, facts: dict[str, str], text: str, by_script: bool) -> str | None:
    types = [value for key, value in element.attrib.items() if _plain(key) == "value-type"]
    if "error" in types or ("formula" in facts and re.fullmatch(r"#[A-Z/0]+[!?]|#N/A|Err:\d+", text)):
        return "error"
    if "formula" not in facts:
        return None
    if not len(element) and not any(key.endswith("value") for key in facts):
        return "formula"
    return "zero" if by_script and facts.get("value") in ("0", "0.0") else None


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """The kind and the content of each record in one part of an .xls file."""
    while start + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, start)
        if kind == _END:
            return
        yield kind, stream[start + 4 : start + 4 + size]
        start += 4 + size


def xls_marks(content: bytes) -> list[Marks]:
    """For each sheet, in order. The records are those of Microsoft's specification MS-XLS."""
    import olefile

    with olefile.OleFileIO(io.BytesIO(content)) as file:
        stream = file.openstream("Workbook" if file.exists("Workbook") else "Book").read()
    opening, sheets = list(_records(stream, 0)), []
    by_script = any(kind == _AUTHOR and data.startswith(b"None") for kind, data in opening)  # as xlwt signs a file
    for start in (struct.unpack_from("<I", data)[0] for kind, data in opening if kind == _SHEET):
        sheets.append(marks := Marks())
        for kind, data in _records(stream, start):
            no_number = kind == _FORMULA and data[12:14] == b"\xff\xff"  # then its first byte says what it is
            if no_number and data[6] == 3 and by_script:
                marks.formulas.append(struct.unpack_from("<HH", data))
            elif (no_number and data[6] == 2) or (kind == _CONSTANT and data[7]):
                marks.errors[struct.unpack_from("<HH", data)] = _XLS_ERRORS.get(data[8 if no_number else 6], "#VALUE!")
    return sheets
