"""From a path or a pipe to text, and from delimited text to rows of cells."""

import codecs
import csv
import gzip
import itertools
import re
import statistics
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import webencodings

from fairgym.data.cells import Grid, Row, is_number, unescaped
from fairgym.data.options import Options, option
from fairgym.support import limits

FORMATS = "CSV and other delimited text, .xlsx, .xls, .ods, .parquet, .json, .npy and PrefLib, each also as .gz"
SEP_LINE = re.compile(r'"?sep=([^"\r\n])"?[,;\t]*(?:\r\n?|\n|$)', re.IGNORECASE)
_UNIT = "\x1f"  # stands for a delimiter of several characters
_PIECE = 40_000  # rows, of which no more are in memory as cells


def too_large(source: object, unpacked: bool = False) -> ValueError:
    return ValueError(
        f"{source} is{', once unpacked,' if unpacked else ''} above the limit of {limits.FILE_BYTES // 2**20} MiB. "
        "Split it, or pipe a wide table into `fairgym allocate --data -`, which has no limit."
    )


def read_file(path: Path) -> tuple[bytes, str]:
    """The content, and the ending of the name without any .gz."""
    is_packed = path.suffix.lower() == ".gz"
    try:
        if path.stat().st_size > limits.FILE_BYTES:
            raise too_large(path)
        with gzip.open(path) if is_packed else path.open("rb") as file:
            if is_packed:  # measured first, in little memory
                if file.seek(limits.FILE_BYTES + 1) > limits.FILE_BYTES:
                    raise too_large(path, unpacked=True)
                file.seek(0)
            pieces = list(itertools.islice(iter(lambda: file.read(2**16), b""), limits.FILE_BYTES // 2**16 + 1))
    except FileNotFoundError:
        raise FileNotFoundError(f"There is no file {path}. Check the path, which starts from {Path.cwd()}.") from None
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ValueError(f"{path} is a damaged gzip file ({error}). Pack it, or download it, again.") from None
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. Give the path of a readable file.") from None
    if sum(map(len, pieces)) > limits.FILE_BYTES:
        raise too_large(path)
    return b"".join(pieces), Path(path.name.lower().removesuffix(".gz")).suffix


def decoded(pieces: Iterable[bytes], source: str, encoding: str | None) -> Iterator[str]:
    """Bytes as text. With no `encoding` they are UTF-8, unless a byte-order mark says UTF-16."""
    try:
        if encoding:
            texts = codecs.iterdecode(pieces, encoding)
        else:
            texts = webencodings.iter_decode(pieces, "utf-8", errors="strict")[0]
        for text in texts:
            if "\0" in text:
                raise ValueError(
                    f"{source} holds a zero byte, as no text does. If it is UTF-16 with no byte-order mark, pass "
                    f"{option('encoding', 'utf-16-le')}. If it is binary, use one of: {FORMATS}."
                )
            yield text
    except UnicodeError:
        raise ValueError(
            f"{source} is not {encoding or 'UTF-8'} text. If it is text, save it as UTF-8, or name its encoding, as in "
            f"{option('encoding', 'cp1252')} for Western Windows. If it is binary, use one of: {FORMATS}."
        ) from None


def tidy_text(text: str) -> str:
    """Without marks at its ends, and with each accent in one form."""
    return unicodedata.normalize("NFC", unescaped(text.lstrip("\ufeff").rstrip("\x1a")))


def lines_of(pipe: Any, source: str, encoding: str | None) -> Iterator[str]:
    """The lines of a binary stream, each as soon as it has come."""
    pending = ""
    for text in decoded(iter(pipe.read1, b""), source, encoding):
        *lines, pending = re.split(r"(?<=\n)|(?<=\r)(?=[^\n])", pending + text)
        yield from map(tidy_text, lines)
    yield tidy_text(pending)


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
    ended = 0
    try:
        for row in reader:
            began, ended = ended + 1, reader.line_num
            if began < ended:
                _check_quotes(row, delimiter, f"{source}, line {began + skipped}", ended + skipped)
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


def _check_quotes(row: list[str], delimiter: str, where: str, last_line: int) -> None:
    """Refuse a cell that spans lines which look like rows of the table."""
    for line in (line for cell in row for line in cell.splitlines()[:-1]):
        cells = line.split(delimiter)
        if len(cells) >= max(2, len(row) - 1) and is_number(cells[-1]):
            raise ValueError(
                f"{where}: a quote opens here, and swallows the rows down to line {last_line}. "
                "Delete it, or close it on its own line."
            )


def read_grids(text: str, source: str, options: Options) -> Iterator[Grid]:
    """The table in pieces, of which there is at least one. The last is never short."""
    declared = SEP_LINE.match(text)
    lines = (
        line[0] for line in re.compile(r"[^\r\n]*(?:\r\n?|\n|$)").finditer(text, declared.end() if declared else 0)
    )
    sample = list(itertools.islice(lines, 200))
    found = declared[1] if declared else find_delimiter([line for line in sample if line.strip()][:50])
    delimiter = options.delimiter or found
    rows = split_rows(itertools.chain(sample, lines), delimiter, source, 1 if declared else 0)
    ahead = list(itertools.islice(rows, _PIECE))
    while True:
        piece, ahead = ahead, list(itertools.islice(rows, _PIECE))
        if len(ahead) < _PIECE / 10:
            piece, ahead = piece + ahead, []
        yield Grid(source, [row for _, row in piece], [line for line, _ in piece], delimiter)
        if not ahead:
            return
