"""What the libraries do not tell of a sheet: its merged ranges, and its formulas that have no stored value."""

import io
import re
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree import ElementTree

Range = tuple[int, int, int, int]  # top, left, bottom and right, from 0


class Marks(NamedTuple):
    merged: list[Range]
    formulas: list[tuple[int, int]]


def _plain(name: str) -> str:
    return name.rpartition("}")[2]


def _elements(xml: bytes, *names: str) -> Iterator[tuple[str, ElementTree.Element]]:
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if (name := _plain(element.tag)) in names:
            yield name, element
            element.clear()


def xlsx_marks(xml: bytes) -> Marks:
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    marks = Marks([], [])
    for name, element in _elements(xml, "c", "mergeCell", "row") if re.search(rb"[<:](f[ >/]|mergeCell)", xml) else ():
        if name == "mergeCell":
            left, top, right, bottom = (edge - 1 for edge in range_boundaries(element.attrib["ref"]))
            marks.merged.append((top, left, bottom, right))
        elif name == "c" and element.get("t") != "str":  # a formula may well give an empty text
            parts = {_plain(part.tag): part.text for part in element}
            if "f" in parts and not parts.get("v"):
                row, column = coordinate_to_tuple(element.attrib["r"])
                marks.formulas.append((row - 1, column - 1))
    return marks


def ods_marks(xml: bytes) -> dict[str, Marks]:
    """By sheet."""
    sheets, marks, row, column = {}, Marks([], []), 0, 0
    for name, element in _elements(xml, "table", "table-row", "table-cell", "covered-table-cell"):
        facts = {_plain(key): value for key, value in element.attrib.items()}
        if name == "table":
            sheets[facts.get("name", "")], marks, row = marks, Marks([], []), 0
        elif name == "table-row":
            row, column = row + int(facts.get("number-rows-repeated", 1)), 0
        else:
            down, across = (int(facts.get(f"number-{kind}-spanned", 1)) - 1 for kind in ("rows", "columns"))
            if down or across:
                marks.merged.append((row, column, row + down, column + across))
            if "formula" in facts and not len(element) and not any(key.endswith("value") for key in facts):
                marks.formulas.append((row, column))
            column += int(facts.get("number-columns-repeated", 1))
    return sheets
