"""Headers that are out of place: one that comes again, and one that has slipped by a column."""

from collections.abc import Sequence

from fairgym.data.cells import is_number, is_text, rough_numbers
from fairgym.data.grid import Grid, Row, filled_width
from fairgym.data.headings import folded, names_key
from fairgym.data.options import Options, option

_LEAST_CODE = 100  # a row of smaller numbers may equal a header of numbers by chance


def _tidy(row: Row) -> list[str]:
    """Files that were joined keep their byte-order marks, which also shield the quotes of a first cell."""
    return [folded(cell.removeprefix("\ufeff").strip('"')) for cell in row[: filled_width(row)]]


def repeats_header(row: Row, header: Row, where: str) -> bool:
    """Whether a row is the header again, as where files were joined. Raises if it may be, but cannot be skipped."""
    cells, headings = _tidy(row), _tidy(header)
    if sorted(cells) != sorted(headings):
        return False
    if not all(map(is_number, row[: len(cells)])):
        if cells == headings:
            return True
        raise ValueError(f"{where}: the header comes again, in another order. Give all parts the same columns.")
    if rough_numbers([header[: len(cells)]]).min() >= _LEAST_CODE:
        raise ValueError(f"{where}: this may be the header again. Delete it, or if it is a round, rename an agent.")
    return False


def first_part(rows: Sequence[Row]) -> Sequence[Row]:
    """The rows up to where the first one comes again."""
    header = _tidy(rows[0])
    return rows[: next((k for k in range(2, len(rows)) if _tidy(rows[k]) == header), len(rows))]


def drop_repeated_headers(grid: Grid) -> None:
    header, headings = grid.rows[0], set(_tidy(grid.rows[0]))
    starts = {cell for cell in {row[0] for row in grid.rows} if (_tidy((cell,)) or [""])[0] in headings}
    suspects = [k for k, row in enumerate(grid.rows) if row[0] in starts][1:]
    if again := {k for k in suspects if repeats_header(grid.rows[k], header, grid.where(k))}:
        grid.notes += [f"skipped line {grid.lines[k]}, which repeats the header" for k in sorted(again)]
        grid.keep_rows(k for k in range(len(grid.rows)) if k not in again)


def check_not_slipped(header: Row, body: Sequence[Row], options: Options, where: str) -> None:
    """Refuse a header that ends in a separator, above a last column of values and a first column of labels."""
    named = filled_width(header)
    if options.labels is not None or names_key(header[0]) or not any(map(is_number, body[0][named:])):
        return
    first = [row[0].strip() for row in body]
    counted = len(first) > 2 and first == [str(k + 1) for k in range(len(first))]
    if counted or all(map(is_text, first)):
        raise ValueError(
            f"{where}: the header ends in a separator, so {header[0].strip()!r} stands above the labels, and the last "
            "column has no name. Move that separator to the start of the line, or if the header is right, pass "
            f"{option('labels', True)}."
        )
