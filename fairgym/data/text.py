"""From a text file's bytes to rows of cells."""

import codecs
import csv
import io
import itertools
import re
import statistics
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from fairgym.data.options import Options, option

Row = tuple[str, ...]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SEP_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?:\r\n?|\n|$)', re.IGNORECASE)


@dataclass
class Grid:
    """The rows of a table that are not empty, and the line on which each stands."""

    source: str
    rows: list[Row]
    lines: list[int]
    delimiter: str = ","


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(content: bytes, source: str, encoding: str | None) -> str:
    encoding = encoding or marked_encoding(content)
    if encoding is None:
        try:
            content.decode("utf-8")
            encoding = "utf-8"
        except UnicodeDecodeError:
            # Western names have a few accents among plain letters. Other scripts come in runs, and a
            # file with valid UTF-8 in it is damaged or mixed.
            doubtful = re.search(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]", content)
            encoding = "utf-8" if doubtful else "cp1252"
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError:
        raise ValueError(
            f"{source} cannot be read as {encoding} text. Save it as UTF-8, "
            f"or name its encoding, as in {option('encoding', 'cp1251')}."
        ) from None
    if "\0" in text:
        raise ValueError(f"{source} holds binary data, not text. Save it as CSV or as .xlsx.")
    return unicodedata.normalize("NFC", text)  # an accent can be typed in two ways


def find_delimiter(lines: list[str]) -> str:
    """The first delimiter that splits most of these lines. A comma comes late: it may be a decimal one."""
    unquoted = [re.sub(r'"[^"]*"', "x", line) for line in lines if line.strip() and not line.startswith("#")]
    for delimiter in "\t;|, ":
        if unquoted and statistics.median_high([line.strip(" ").count(delimiter) for line in unquoted]) > 0:
            return delimiter
    return ","


def split_rows(lines: Iterable[str], delimiter: str, source: str, skipped: int = 0) -> Iterator[tuple[int, Row]]:
    """The rows that are not empty, each with its line number."""
    # Strict quoting catches a quote that is never closed, but would also refuse a space after one.
    stray = re.compile(f'" +(?={re.escape(delimiter)}|\\s*$)')
    tidied = (stray.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidied, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip()):
                yield reader.line_num + skipped, tuple(row)
    except csv.Error as error:
        raise ValueError(
            f"{source}, line {reader.line_num + skipped}: {error}. Check the quotes on and above that line."
        ) from None


def read_grid(text: str, source: str, options: Options) -> Grid:
    declared = SEP_LINE.match(text)
    text = text[declared.end() :] if declared else text
    sample = list(itertools.islice(filter(str.strip, io.StringIO(text[:1_000_000], newline="")), 50))
    delimiter = options.delimiter or (declared[1] if declared else find_delimiter(sample))
    grid = Grid(source, [], [], delimiter)
    for line, row in split_rows(io.StringIO(text, newline=""), delimiter, source, bool(declared)):
        grid.lines.append(line)
        grid.rows.append(row)
    return grid
