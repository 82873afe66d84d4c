"""From a text file's bytes to rows of cells."""

import codecs
import contextlib
import csv
import dataclasses
import io
import itertools
import operator
import re
import statistics
import unicodedata
from collections.abc import Iterable, Iterator

from fairgym.data.cells import is_number
from fairgym.data.files import unknown_format
from fairgym.data.grid import Grid, Row, unescaped
from fairgym.data.options import Options, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Letters of Windows-1250 that Windows-1252 shows as signs inside a word, or as pairs that no Western word has.
_NOT_WESTERN = re.compile(
    rb"[A-Za-z]{3}[\xb3\xb9]|[A-Za-z][\xb3\xb9\xbf\xbe][a-z]|[\xa3\xaf\xa5\xb3][a-z]{3}|\xf8[\xe1\xed]"
)
_BINARY = (b"%PDF", b"\x89", b"\x80\x04", b"\x80\x05", b"BZh", b"\xfd7z", b"\x28\xb5\x2f\xfd", b"\xff\xd8", b"\x1f\x8b")
_UNIT = "\x1f"  # stands for a delimiter of several characters
_PIECE = 4_000_000  # characters
SEP_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?:\r\n?|\n|$)', re.IGNORECASE)


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a file's first bytes show, by a byte-order mark or by the zeros of UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:200:2].count(0), start[1:200:2].count(0)
    if max(even, odd) > len(start[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def decode(content: bytes, source: str, encoding: str | None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding is a guess."""
    encoding, notes = encoding or marked_encoding(content), []
    if encoding is None and (b"\0" in content or content.startswith(_BINARY)):
        raise unknown_format(source)
    if encoding is None:
        try:
            content.decode("utf-8")
            encoding = "utf-8"
        except UnicodeDecodeError:
            # Western names have a few accents among plain letters. Other scripts come in runs, and a
            # file with valid UTF-8 in it is damaged or mixed.
            doubtful = re.search(rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\xbf]", content)
            if not doubtful and (word := _NOT_WESTERN.search(content)):
                raise ValueError(
                    f"{source} is not UTF-8, and {word[0].decode('cp1252')!r} does not look Western. "
                    f"Name its encoding, as in {option('encoding', 'cp1250')} for Central Europe, or else cp1252."
                ) from None
            encoding, notes = "utf-8" if doubtful else "cp1252", ["the text is taken as Windows-1252"]
    try:
        text = content.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeError:
        raise ValueError(
            f"{source} cannot be read as {encoding} text. Save it as UTF-8, "
            f"or name its encoding, as in {option('encoding', 'cp1251')}."
        ) from None
    if "\0" in text:
        raise unknown_format(source)
    return unicodedata.normalize("NFC", unescaped(text)), notes  # an accent can be typed in two ways


def find_delimiter(lines: list[str]) -> str:
    """The first delimiter that splits most of these lines, unless a later one does so as evenly and into more numbers.

    A comma comes late: it may be a decimal one.
    """
    unquoted = [re.sub(r'"[^"]*"', "x", line).strip(" \r\n") for line in lines if line.strip() and line[0] != "#"]
    best, scores = None, (0.0, 0.0, 0.0)
    for delimiter in ("\t", ";", "|", ",", "::", " ") if unquoted else ():
        counts = [line.count(delimiter) for line in unquoted]
        if (usual := statistics.median_high(counts)) and (delimiter != " " or best is None):
            numbers = [is_number(cell) for line in unquoted for cell in line.split(delimiter)]
            own = counts.count(usual), sum(numbers), statistics.mean(numbers)
            if best is None or (own[0] >= scores[0] and own[1] > scores[1] and own[2] > scores[2]):
                best, scores = delimiter, own
    return best or ","


def split_rows(
    lines: Iterable[str], delimiter: str, source: str, skipped: int = 0, with_blanks: bool = False
) -> Iterator[tuple[int, Row]]:
    """The rows that are not empty, each with its line number. `with_blanks` keeps those of several empty cells."""
    if len(delimiter) > 1:
        outside = re.compile(f'("[^"]*")|{re.escape(delimiter)}')
        lines, delimiter = (outside.sub(lambda found: found[1] or _UNIT, line) for line in lines), _UNIT
    # Strict quoting catches a quote that is never closed, but would also refuse a space after one.
    stray = re.compile(f'" +(?={re.escape(delimiter)}|\\s*$)')
    tidied = (stray.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(tidied, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in reader:
            if row and (row[0].strip() or "".join(row).strip() or (with_blanks and len(row) > 1)):
                yield reader.line_num + skipped, tuple(row)
    except csv.Error as error:
        raise ValueError(
            f"{source}, line {reader.line_num + skipped}: {error}. Check the quotes on and above that line."
        ) from None


def without_log_comments(text: str) -> str | None:
    """The text with its comments blanked, if they start with a semicolon, as in the Standard Workload Format.

    In any other table, such a line starts with an empty cell, and semicolons stand in the lines below it too.
    """
    if not text.lstrip().startswith(";"):
        return None
    rest = re.sub(r"(?m)^[ \t]*;.*", "", text)
    return rest if rest.strip() and ";" not in rest else None


def read_grid(text: str, source: str, options: Options) -> Grid:
    declared = SEP_LINE.match(text)
    text = text[declared.end() :] if declared else text
    sample = list(itertools.islice(filter(str.strip, io.StringIO(text[:1_000_000], newline="")), 50))
    delimiter = options.delimiter or (declared[1] if declared else find_delimiter(sample))
    grid = Grid(source, [], [], delimiter)
    if '"' not in text and len(delimiter) == 1:  # then each line is a row, and whole lists are far quicker
        with contextlib.suppress(csv.Error):
            rows = list(
                map(tuple, csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True))
            )
            grid.rows, grid.lines = rows, list(range(1 + bool(declared), 1 + bool(declared) + len(rows)))
            if not (all(rows) and all(map(str.strip, map(operator.itemgetter(0), rows)))):
                grid.keep_rows(k for k, row in enumerate(rows) if "".join(row).strip())
            return grid
    for line, row in split_rows(io.StringIO(text, newline=""), delimiter, source, bool(declared)):
        grid.lines.append(line)
        grid.rows.append(row)
    _check_quotes(grid)
    return grid


def piece_ends(text: str) -> list[int]:
    """Where a large text can be cut: at line ends that lie in no quote. The last is its length."""
    ends = [0]
    while ends[-1] < len(text):
        end = text.find("\n", ends[-1] + _PIECE) + 1 or len(text)
        while end < len(text) and text.count('"', ends[-1], end) % 2:
            end = text.find("\n", end + _PIECE // 100) + 1 or len(text)
        ends.append(end if len(text) - end > _PIECE // 10 else len(text))
    return ends[1:]


def later_grids(text: str, ends: list[int], first: Grid, options: Options) -> Iterator[Grid]:
    """Those of the pieces after the `first`, which is tidied. Each gets all lines up to its header again."""
    n_head, options = first.lines[0], dataclasses.replace(options, delimiter=first.delimiter)
    head = "".join(itertools.islice(io.StringIO(text[: ends[0]], newline=""), n_head))
    skipped = text.count("\n", 0, ends[0]) - n_head
    for start, end in itertools.pairwise(ends):
        grid = read_grid(head + text[start:end], first.source, options)
        grid.lines = [line + skipped * (line > n_head) for line in grid.lines]
        skipped += text.count("\n", start, end)
        yield grid


def _check_quotes(grid: Grid) -> None:
    """Refuse a cell that spans lines which look like rows of the table."""
    for k, (above, line) in enumerate(itertools.pairwise([0, *grid.lines])):
        for cell in grid.rows[k] if line > above + 1 else ():
            *lines, _ = [part.split(grid.delimiter) for part in cell.splitlines() or [""]]
            if any(len(cells) >= max(2, len(grid.rows[k]) - 1) and is_number(cells[-1]) for cells in lines):
                raise ValueError(
                    f"{grid.source}, line {line - len(lines)}: a quote opens here, and swallows the rows down to "
                    f"line {line}. Delete it, or close it on its own line."
                )
