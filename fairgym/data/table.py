"""From a grid of cells to a stream: drop titles and margins, and read the table as long or wide."""

import itertools
import statistics

from fairgym.data.cells import is_text
from fairgym.data.long import is_long, read_long
from fairgym.data.options import Options, option
from fairgym.data.stream import Stream
from fairgym.data.text import Grid, Row
from fairgym.data.wide import names_labels, read_wide


def filled_width(row: Row) -> int:
    """The row's length without its empty cells at the end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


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
        if not (is_text(filled[0]) and (short or filled[0].startswith("# "))):
            return k
    return len(rows) - 1


def fit_row(row: Row, width: int, where: str) -> Row:
    if len(row) < width or filled_width(row) > width:
        raise ValueError(
            f"{where}: the table is ragged, with {len(row)} cells here and {width} in its first row. Give every "
            f"row the same cells, quote those that hold the delimiter, or name it, as in {option('delimiter', ';')}."
        )
    return row[:width]


def read_table(grid: Grid, options: Options) -> Stream:
    if not grid.rows or not filled_width(grid.rows[0]):
        raise ValueError(f"{grid.source} is empty. Give at least one round.")
    titles = _count_titles(list(itertools.takewhile(filled_width, grid.rows[:50])))
    if titles and grid.rows[titles - 1][0].startswith("# ") and (header := uncommented(*grid.rows[titles - 1 :][:2])):
        titles -= 1
        grid.rows[titles] = header
    rows, lines = grid.rows[titles:], grid.lines[titles:]
    width = len(rows[0])
    if filled_width(rows[0]) < width:
        width = min(width, max(map(filled_width, rows)))
    for k, row in enumerate(rows):
        if len(row) != width:
            rows[k] = fit_row(row, width, f"{grid.source}, line {lines[k]}")
    margin = next(k for k in range(width) if any(row[k].strip() for row in rows))
    grid = Grid(grid.source, [row[margin:] for row in rows] if margin else rows, lines, grid.delimiter)
    return read_long(grid, options) if is_long(grid.rows[0], options) else read_wide(grid, options)
