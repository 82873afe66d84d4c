"""From a grid of cells to a stream: drop what is not the table, and read the rest as long or wide."""

import itertools
import re
import statistics
from collections.abc import Iterable

from fairgym.data.cells import is_number, is_text, recoder
from fairgym.data.columns import find_column
from fairgym.data.grid import Grid, Row, filled_width
from fairgym.data.headings import folded, names_labels
from fairgym.data.keyed import read_keyed
from fairgym.data.long import is_long, read_long
from fairgym.data.options import Options, option
from fairgym.data.stream import Stream
from fairgym.data.wide import read_wide
from fairgym.support.checks import known_name

_OPENINGS = ("*", "†", "source", "note")
_PROSE = re.compile(r"[*†#(©]|(source|note|n\.?b)s?\b|.*(:\s|\.$)|(\S+\s+){3}\S", re.IGNORECASE)


def is_headings(row: Row) -> bool:
    return any(map(is_text, row[1:])) or names_labels(row[0])


def uncommented(comment: Row, first_row: Row) -> Row | None:
    """The header that a comment holds, as NumPy writes one, if it fits the table and no other follows."""
    header = (comment[0].removeprefix("#"), *comment[1:]) if comment[0] != "#" else comment[1:]
    fits = filled_width(header) == filled_width(first_row) > 1 and all(map(is_text, header))
    return header if fits and not is_headings(first_row) else None


def _count_titles(rows: list[Row]) -> int:
    """A title is a lone cell of text, a comment, or a short row of text above a full row of headings."""
    width = statistics.median_high(map(filled_width, rows))
    for k, (row, below) in enumerate(itertools.pairwise(rows)):
        filled = [cell for cell in row if cell.strip()]
        headed = any(filled_width(later) >= width and all(map(is_text, later[1:width])) for later in rows[k + 1 :][:5])
        # Above labelled values, a name followed by empty cells is one more row of them.
        unfilled = len(row) >= width and filled_width(below) > 1 and is_text(below[0]) and not is_headings(below)
        short = filled_width(row) < width and (headed or (len(filled) == 1 and not unfilled))
        # Above labelled values, a full row of values is no comment: its label only starts with #.
        labelled = is_text(below[0]) and not is_headings(below) and filled_width(row) >= width and not is_headings(row)
        if not (is_text(filled[0]) and (short or (filled[0].startswith("# ") and not labelled))):
            return k
    return len(rows) - 1


def fit_row(row: Row, width: int, where: str) -> Row:
    if len(row) < width or filled_width(row) > width:
        raise ValueError(
            f"{where}: the table is ragged, with {len(row)} cells here and {width} in its first row. Give every "
            f"row the same cells, quote those that hold the delimiter, or name it, as in {option('delimiter', ';')}."
        )
    return row[:width]


def _drop_titles(grid: Grid) -> None:
    titles = _count_titles(list(itertools.takewhile(filled_width, grid.rows[:50])))
    if titles and grid.rows[titles - 1][0].startswith("# ") and (header := uncommented(*grid.rows[titles - 1 :][:2])):
        titles -= 1
        grid.rows[titles] = header
    grid.notes += [f"skipped line {line}, above the table" for line in grid.lines[:titles]]
    del grid.rows[:titles], grid.lines[:titles]


def _drop_footnotes(grid: Grid, by_rows: bool) -> None:
    """A footnote has no number, and differs from the rows above it: in its words, its length, or by a gap."""
    rows, lines, end = grid.rows, grid.lines, len(grid.rows)

    def holds_values(row: Row) -> bool:
        cut_prose = filled_width(row) <= len(rows[0]) // 2 and row[0].lstrip()[:6].casefold().startswith(_OPENINGS)
        return any(map(is_number, row)) and not cut_prose

    while end > 2 and not holds_values(rows[end - 1]):
        end -= 1
    above = next((cell.strip() for cell in rows[end - 1] if cell.strip()), "")
    for k in range(end, len(rows)):
        filled = [cell.strip() for cell in rows[k] if cell.strip()]
        if not (0 < len(filled) <= max(1, len(rows[0]) // 2) and is_text(filled[0])):
            continue
        gap = lines[k] > lines[k - 1] + 1 and lines[end - 1] == lines[end - 2] + 1
        prose = _PROSE.match(filled[0]) and not _PROSE.match(above)
        if gap or prose or (len(filled) == 1 and not by_rows and is_number(above) and is_text(rows[k][0])):
            grid.notes += [f"skipped line {line}, below the table" for line in lines[k:]]
            del rows[k:], lines[k:]
            return


def _has_row_names(grid: Grid, options: Options) -> bool:
    """Whether the header lacks a heading for the first column, as R writes it."""
    header, *body = grid.rows[:1000]
    if not body or any(filled_width(row) != len(header) + 1 for row in body[:1]):
        return False
    if options.header and options.labels and all(len(row) > len(header) for row in body):
        return True
    if not all(map(is_text, header)):
        codes = all(cell.strip().isdigit() for cell in header) and len(set(header)) == len(header) > 1
        labels = [row[0].strip() for row in body]
        named = all(map(is_text, labels)) or labels == [cell.strip() for cell in header]
        return codes and named and options.header is not False and options.labels is not False
    names = [row[0].strip() for row in body]
    counted = names == [str(k + 1) for k in range(len(names))] and len(names) > 2
    numbered = counted or (grid.delimiter in " \t" and all(map(str.isdigit, names)))
    return len(set(names)) == len(names) and (numbered or all(map(is_text, names)))


def _square(grid: Grid, options: Options) -> None:
    """Give all rows one length, with no empty columns at the edges."""
    if _has_row_names(grid, options):
        grid.rows[0] = ("", *grid.rows[0])
    rows, width = grid.rows, len(grid.rows[0])
    if filled_width(rows[0]) < width:
        width = min(width, max(map(filled_width, rows)))
    for k, row in enumerate(rows) if set(map(len, rows)) != {width} else ():
        if len(row) != width:
            rows[k] = fit_row(row, width, grid.where(k))
    if margin := next(k for k in range(width) if any(row[k].strip() for row in rows)):
        grid.rows = [row[margin:] for row in rows]


def ignored_columns(first_row: Row, options: Options) -> dict[str, list[int]]:
    """For each name in `ignore`, the columns with that heading or position."""
    found = {}
    for name in map(str, options.ignore or ()):
        position = find_column(first_row, name, by_heading=False)
        headed = [k for k, cell in enumerate(first_row) if folded(cell) == folded(name)]
        numbers_only = not any(map(is_text, first_row)) and not options.header
        found[name] = headed if headed and not numbers_only else [] if position is None else [position]
    return found


def _drop_ignored(grid: Grid, options: Options) -> None:
    columns = ignored_columns(grid.rows[0], options)
    for name, found in columns.items():
        wanted = folded(name)
        labels = (
            any(folded(cell) == wanted for cell in row[:3] if is_text(cell) or cell is row[0]) for row in grid.rows[1:]
        )
        rows = [k for k, fits in enumerate(labels, start=1) if fits and not (found and name.isdigit())]
        if not found and not rows:
            known_name(f"column or row to ignore in {grid.source}:", name, map(str.strip, grid.rows[0]))
        grid.keep_rows(sorted(set(range(len(grid.rows))) - set(rows)))
        grid.notes.append(f"ignored {name!r}")
    kept = sorted(set(range(len(grid.rows[0]))).difference(*columns.values()))
    if not kept:
        raise ValueError(f"ignore leaves no column of {grid.source}. Ignore fewer.")
    if not options.columns:  # then the others go unread anyway, and positions stay those of the file
        grid.rows = [tuple(row[k] for k in kept) for row in grid.rows]


def tidied(grid: Grid, options: Options) -> Grid:
    """The same grid, without all that is not the table."""
    if not grid.rows or not filled_width(grid.rows[0]):
        raise ValueError(f"{grid.source} is empty. Give at least one round.")
    _drop_titles(grid)
    if options.recode:
        # A first row of words is the header, though an agent's name be one of the codes.
        start = int(all(is_text(cell) or not cell.strip() for cell in grid.rows[0]) and _is_named(grid, options))
        grid.rows[start:], grid.typed = map(recoder(options.recode), grid.rows[start:]), True
    if "decision" not in (options.columns or ()) or any(map(is_number, grid.rows[:2][-1])):  # a log may hold no number
        _drop_footnotes(grid, options.agents_in == "rows")
    _square(grid, options)
    if options.ignore:
        _drop_ignored(grid, options)
    return grid


def is_keyed(grid: Grid, options: Options) -> bool:
    return bool(options.columns) and not is_long(grid.rows[0], options)


def read_table(grid: Grid, options: Options) -> Stream:
    return read_tidied(tidied(grid, options), options)


def read_tidied(grid: Grid, options: Options, later: Iterable[Grid] = ()) -> Stream:
    """Only a table that `is_keyed` can have `later` pieces."""
    if is_keyed(grid, options):
        stream = read_keyed(grid, (tidied(piece, options) for piece in later), options)
    else:
        stream = read_long(grid, options) if is_long(grid.rows[0], options) else read_wide(grid, options)
    stream.notes, stream.absent_pairs = (
        (*grid.notes, *stream.notes),
        0 if options.missing_is_absent else grid.absent_pairs,
    )
    return stream


def _is_named(grid: Grid, options: Options) -> bool:
    """Whether the first row holds names, as opposed to a label and codes."""
    unknown = [is_text(cell) for cell in recoder(options.recode)(grid.rows[0])]
    return bool(options.header) or (options.header is None and any(unknown[1:]))
