"""Tables, saved by other people's libraries in each format that fairgym reads."""

import csv
import gzip
import io
import json

import openpyxl
import pyarrow as pa
import xlwt
from odf import opendocument, table, text
from pyarrow import parquet


def _saved(save):
    save(content := io.BytesIO())
    return content.getvalue()


def delimited(rows, delimiter=","):
    csv.writer(content := io.StringIO(), delimiter=delimiter).writerows(rows)
    return content.getvalue().encode()


def xlsx(rows, merged=()):
    """`merged` holds (top, left, bottom, right), from 0."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for top, left, bottom, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    return _saved(book.save)


def xls(rows, merged=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("values", cell_overwrite_ok=True)
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    for top, left, bottom, right in merged:
        sheet.merge(top, bottom, left, right)
    return _saved(book.save)


def ods(rows, merged=()):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="values")
    spans = {(r, c): {"numberrowsspanned": b - r + 1, "numbercolumnsspanned": e - c + 1} for r, c, b, e in merged}
    for r, row in enumerate(rows):
        sheet.addElement(line := table.TableRow())
        for c, content in enumerate(row):
            if content is None:
                cell = table.CoveredTableCell()
            elif str(content).startswith("="):
                cell = table.TableCell(formula=f"of:{content}")
            else:
                kind = {"valuetype": "string"} if isinstance(content, str) else {"valuetype": "float", "value": content}
                cell = table.TableCell(**kind, **spans.get((r, c), {}))
                cell.addElement(text.P(text=str(content)))
            line.addElement(cell)
    book.spreadsheet.addElement(sheet)
    return _saved(book.write)


def columns_of(rows):
    return {name: list(column) for name, *column in zip(*rows, strict=True)}


def as_parquet(rows):
    return _saved(lambda file: parquet.write_table(pa.table(columns_of(rows)), file))


def as_json(rows):
    columns = columns_of(rows)
    items = columns.pop("item", range(len(rows) - 1))
    return json.dumps({agent: dict(zip(items, own, strict=True)) for agent, own in columns.items()}).encode()


def r_table(rows):
    lines = [rows[0], *([str(k), *row] for k, row in enumerate(rows[1:], start=1))]
    return "".join(" ".join(map(json.dumps, line)) + "\n" for line in lines).encode()


# The first few can do without a header.
HEADERLESS = {
    "t.csv": delimited,
    "t.tsv": lambda rows: delimited(rows, "\t"),
    "t.dat": lambda rows: delimited(rows, "|").replace(b"|", b"::"),
    "t.csv.gz": lambda rows: gzip.compress(delimited(rows), mtime=0),
    "t.xlsx": xlsx,
    "t.xls": xls,
    "t.ods": ods,
}
WRITERS = HEADERLESS | {"t.parquet": as_parquet, "t.json": as_json, "t.txt": r_table}
