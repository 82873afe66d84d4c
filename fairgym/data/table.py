"""From a grid of cells to a stream: drop titles and margins, and read the table as long or wide."""

import statistics

from fairgym.data.cells import is_text
from fairgym.data.long import is_long, read_long
from fairgym.data.options import Options, option
from fairgym.data.stream import Stream
from fairgym.data.text import Grid, Row
from fairgym.data.wide import read_wide


def filled_width(row: Row) -> int:
    """The row's length without its empty cells at the end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def _count_titles(rows: list[Row]) -> int:
    """A title is a lone cell of text, a comment, or a short row of text above a full row of headings."""
    width = statistics.median_high(map(filled_width, rows))
    for k, row in enumerate(rows[:-1]):
        filled = [cell for cell in row if cell.strip()]
        headed = any(filled_width(below) >= width and all(map(is_text, below[1:width])) for below in rows[k + 1 :][:5])
        short = filled_width(row) < width and (len(filled) == 1 or headed)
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
    if not grid.rows:
        raise ValueError(f"{grid.source} is empty. Give at least one round.")
    titles = _count_titles(grid.rows[:50])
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
