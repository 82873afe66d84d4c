"""From a grid to a table: without what stands around it, with its header found, and with the roles of its columns."""

import difflib
import itertools
import re
import statistics
from collections.abc import Sequence

from fairgym.data import checks
from fairgym.data.cells import Grid, Row, filled_width, is_missing, is_number, is_text, recoder, rough_numbers
from fairgym.data.checks import names_key, names_labels
from fairgym.data.options import Options, option
from fairgym.support.checks import known_name
from fairgym.support.labels import folded, matcher

JUDGED = 20_000  # cells at the top, by which rows and columns are judged
_LONG = ("round", "agent", "value")
_LEAST_CODE = 100  # a row of smaller numbers may equal a header of numbers by chance
_OPENINGS = ("*", "†", "source", "note")
_PROSE = re.compile(r"[*†#(©]|(source|note|n\.?b)s?\b|.*(:\s|\.$)|(\S+\s+){3}\S", re.IGNORECASE)


def is_headings(row: Row) -> bool:
    return any(map(is_text, row[1:])) or names_labels(row[0])


def uncommented(comment: Row, first_row: Row) -> Row | None:
    """The header that a comment holds, as NumPy writes one, if it fits the table and no other follows."""
    header = (comment[0].removeprefix("#"), *comment[1:]) if comment[0] != "#" else comment[1:]
    fits = filled_width(header) == filled_width(first_row) > 1 and all(map(is_text, header))
    return header if fits and not is_headings(first_row) else None


def _has_numbers(rows: list[Row]) -> bool:
    """Whether the first of them has one."""
    return any(is_number(cell) for row in rows[:1] for cell in row)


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
        # Headings of groups of columns leave gaps, above those of the columns.
        has_gaps = bool(row[0].strip()) and len(filled) < width == sum(map(is_text, below))
        short |= has_gaps and _has_numbers(rows[k + 2 :])
        if not (is_text(filled[0]) and (short or (filled[0].startswith("# ") and not labelled))):
            return k
    return len(rows) - 1


def _fitted(row: Row, width: int, where: str) -> Row:
    if len(row) < width or filled_width(row) > width:
        raise ValueError(
            f"{where}: the table is ragged, with {len(row)} cells here and {width} in its first row. Give every "
            f"row the same cells, quote those that hold the delimiter, or name it, as in {option('delimiter', ';')}."
        )
    return row[:width]


def drop_titles(grid: Grid) -> None:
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


def _counts_up(cells: Sequence[str], start: int) -> bool:
    return all(cell.strip() == str(start + k) for k, cell in enumerate(cells))


def _headings(row: Row) -> list[str]:
    """Files that were joined keep their byte-order marks, which also shield the quotes of a first cell."""
    return [folded(cell.removeprefix("\ufeff").strip('"')) for cell in row[: filled_width(row)]]


def _position(name: object, width: int) -> int | None:
    text = str(name).strip()
    return int(text) - 1 if text.isdecimal() and len(text) < 9 and 0 < int(text) <= width else None


def _doubt_header(row: Row, where: str, detail: str = "") -> ValueError:
    return ValueError(
        f"{where}: {list(row[:8])!r} may be the agents' names, or a first round{detail}. "
        f"Say which with {option('header', True)} or {option('header', False)}."
    )


def _wide_has_header(rows: Sequence[Row], options: Options, where: str) -> bool:
    if not rows[0][0].strip():  # the index of joined files starts anew in each
        rows = [rows[0], *itertools.takewhile(lambda row: _headings(row) != _headings(rows[0]), rows[1:])]
    (corner, *rest), column = rows[0], [row[0] for row in rows[1:]]
    texts = [is_text(cell) for cell in rest if not is_missing(cell)]
    labelled = options.labels or all(map(is_text, column))
    counted = _counts_up(column, 0) or _counts_up(column, 1)
    if (corner.strip() and names_key(corner) and (names_labels(corner) or not column or not names_key(column[0]))) or (
        any(texts) and all(texts) and is_text(corner)
    ):
        return True
    if (not corner.strip() and (any(texts) or labelled or counted)) or (is_text(corner) and counted and column[2:]):
        return True
    # pandas writes 0,1,2 above columns that have no names.
    numbered = _counts_up(rows[0], 0) and column and (len(rest) > 1 or all("." in cell for cell in column))
    mixed = any(texts) or (is_text(corner) and not labelled)
    numbers = rough_numbers(rows)[:, int(is_text(corner) or bool(options.labels)) :]
    if mixed or numbered or checks.are_names(numbers[0], numbers[1:]):
        raise _doubt_header(rows[0], where, " with a cell that is not a number" if mixed else "")
    return False


def _log_has_header(rows: Sequence[Row], decision: int, where: str) -> bool:
    first, *body = rows
    numeric = [k for k in range(len(first)) if body and all(is_number(row[k]) for row in body)]
    if any(is_text(first[k]) for k in numeric) or any(cell.strip() and names_key(cell) for cell in first):
        return True
    if numeric or folded(first[decision]) in {folded(row[decision]) for row in body}:
        return False
    raise _doubt_header(first, where)


class Table(Grid):
    """`rows` are those below the `header`. `roles` has the columns of each role, of which several make one key.

    The other columns are `free`, unless they are ignored. With `whole`, the grid holds all rows that `ignore` may name.
    """

    def __init__(self, grid: Grid, options: Options, whole: bool = True) -> None:
        vars(self).update(vars(grid))
        self.options = options
        if not self.rows or not filled_width(self.rows[0]):
            raise ValueError(f"{self.source} is empty. Give at least one round.")
        self._recode = recoder(options.recode) if options.recode else None
        self.typed |= bool(options.recode)
        if self._recode:
            # A first row of words is the header, though an agent's name be one of the codes.
            words = all(is_text(cell) or not cell.strip() for cell in self.rows[0])
            named = any(map(is_text, self._recode(self.rows[0])[1:])) if options.header is None else options.header
            start = 1 if words and named else 0
            self.rows[start:] = map(self._recode, self.rows[start:])
        self._may_have_footnotes = "decision" not in (options.columns or ()) or _has_numbers(self.rows[1:])
        if self._may_have_footnotes:
            _drop_footnotes(self, options.agents_in == "rows")
        if _has_row_names(self, options):
            self.rows[0] = ("", *self.rows[0])
        self._width = min(len(self.rows[0]), max(map(filled_width, self.rows)))
        self._margin = next(k for k in range(self._width) if any("".join(row[k : k + 1]).strip() for row in self.rows))
        self._fit()
        self._find_ignored(whole)
        self.header: Row | None = None
        if self._has_header():
            self.header = self.rows.pop(0)
            self.header_line = self.lines.pop(0)
        self.roles = self._find_roles()
        taken = self._ignored.union(*self.roles.values())
        self.free = [k for k in range(self._width - self._margin) if k not in taken]
        self._drop_rows()

    def go_on(self, grid: Grid) -> None:
        """Replace the rows by later ones of the same table."""
        self.rows = list(map(self._recode, grid.rows)) if self._recode else grid.rows
        self.lines = grid.lines
        if self._may_have_footnotes:
            _drop_footnotes(self, by_rows=False)
        self._fit()
        self._drop_rows()

    def heading(self, column: int) -> str:
        """Its heading, or else its position."""
        return (self.header[column].strip() if self.header else "") or str(column + 1)

    def column(self, k: int) -> list[str]:
        return [row[k] for row in self.rows]

    @property
    def is_long(self) -> bool:
        return "agent" in self.roles

    def _fit(self) -> None:
        """Give all rows one length, with no empty columns at the edges."""
        rows, width = self.rows, self._width
        for k, row in enumerate(rows) if set(map(len, rows)) != {width} else ():
            if len(row) != width:
                rows[k] = _fitted(row, width, self.where(k))
        if self._margin:
            if strays := [k for k, row in enumerate(rows) if filled_width(row[: self._margin])]:
                raise ValueError(f"{self.where(strays[0])}: a cell stands to the left of the table. Delete it.")
            self.rows = [row[self._margin :] for row in rows]

    def _find_ignored(self, whole: bool) -> None:
        """A name in `ignore` is a column's heading or position, or the label of rows, or both."""
        first = self.rows[0]
        self._ignored = set[int]()
        self._ignored_labels = dict[str, int | None]()
        has_headings = self.options.header or (self.options.header is None and any(map(is_text, first)))
        self._headed_by: Row | None = None  # the first row, once it heads an ignored column
        for name in map(str, self.options.ignore or ()):
            found = [k for k, cell in enumerate(first) if has_headings and folded(cell) == folded(name)]
            position = _position(name, len(first))
            self._headed_by = first if any(found) else self._headed_by
            self._ignored.update(found or ([] if position is None else [position]))
            if position is None and not (found and (self.options.columns or name.isdigit())):
                self._ignored_labels[folded(name)] = 3 if found else None  # how many leading cells may hold it
            if not found and position is None:
                if whole:
                    is_label = any(folded(cell) == folded(name) for row in self.rows for cell in row)
                else:
                    is_label = not difflib.get_close_matches(folded(name), _headings(first), cutoff=0.7)
                if not is_label:
                    known_name(f"column or row to ignore in {self.source}:", name, map(str.strip, first))
            self.notes.append(f"ignored {name!r}")
        if len(self._ignored) == len(first):
            raise ValueError(f"ignore leaves no column of {self.source}. Ignore fewer.")

    def is_ignored(self, row: Row) -> bool:
        return row is not self._headed_by and any(
            folded(cell) == label and (k == 0 or is_text(cell))
            for label, reach in self._ignored_labels.items()
            for k, cell in enumerate(row[:reach])
        )

    def _has_header(self) -> bool:
        """A table with an agent in each row is asked again once it is turned."""
        options, first, where = self.options, self.rows[0], self.where(0)
        if options.agents_in == "rows" and not options.columns and len(set(_LONG) & set(_headings(first))) < 2:
            return False
        if options.header is not None:
            return options.header
        if len(first) == 1 and not options.columns:
            return is_text(first[0])
        given = {role: str(name).split("+") for role, name in (options.columns or {}).items()}
        places = {role: [_position(part, len(first)) for part in parts] for role, parts in given.items()}
        if any(None in own for own in places.values()) or len(set(_LONG) & set(_headings(first))) > 1:
            return True
        rows = [row for row in self.rows[: max(20, JUDGED // len(first))] if row is first or not self.is_ignored(row)]
        if "value" in places:
            return is_text(first[places["value"][0] or 0])
        if "decision" in places:
            return _log_has_header(rows, places["decision"][0] or 0, where)
        others = [k for k in range(len(first)) if k not in self._ignored.union(*places.values())]
        return not others or _wide_has_header([tuple(row[k] for k in others) for row in rows], options, where)

    def _find_roles(self) -> dict[str, list[int]]:
        """Those that `columns` names. In a long table, a column may also be headed by its role."""
        given = {role: str(name) for role, name in (self.options.columns or {}).items()}
        headings = [folded(cell) for k, cell in enumerate(self.header or ()) if k not in self._ignored]
        own = {role for role in (*_LONG, "outcome") if role in headings and role not in map(folded, given.values())}
        is_long = "agent" in {*given, *own} if given else len(own & set(_LONG)) > 1
        if is_long or "outcome" in given or ("value" in given and "decision" not in given):
            given = {
                role: role for role in (*_LONG, "outcome") if role in own and (role != "outcome" or "item" not in given)
            } | given
            for role in _LONG:
                if role not in given:
                    first = list(self.header or self.rows[0])
                    raise ValueError(
                        f"{self.source} has no column for the {role}; it has {first[:20]!r}. "
                        f"Name one with columns={{{role!r}: NAME}} (--columns {role}=NAME)."
                    )
        roles: dict[str, list[int]] = {}
        for role, name in given.items():
            is_one = folded(name) in headings or role in ("value", "decision")
            for part in [name] if is_one else name.split("+"):
                column = self.find_column(part)
                if headings.count(folded(part)) > 1 or any(column in others for others in roles.values()):
                    raise ValueError(f"In {self.source}, the column {part!r} comes or is used twice. Use each once.")
                roles.setdefault(role, []).append(column)
        return roles

    def find_column(self, name: str) -> int:
        """The column with this heading, or else at this position, counted from 1."""
        headings = _headings(self.header or ())
        for column in (matcher(headings)(name), _position(name, self._width - self._margin)):
            if column is not None:
                return column
        if self.header is None:
            raise ValueError(f"{self.source} has no header, so give its column {name!r} by its position, from 1.")
        return headings.index(known_name(f"column in {self.source}:", folded(name), headings))

    def _drop_rows(self) -> None:
        """Drop the rows that are ignored, and the header where it comes again, as in files that were joined."""
        again = set()
        if self.header:
            headings = set(_headings(self.header))
            starts = {cell for cell in set(self.column(0)) if cell.strip(' "\ufeff').casefold() in headings}
            again = {k for k, row in enumerate(self.rows) if row[0] in starts and self.repeats_header(row, k)}
            self.notes += [f"skipped line {self.lines[k]}, which repeats the header" for k in sorted(again)]
        if again or self._ignored_labels:
            self.keep_rows([k for k, row in enumerate(self.rows) if k not in again and not self.is_ignored(row)])

    def repeats_header(self, row: Row, k: int) -> bool:
        """Whether row k is the header again. Raises if it may be, but cannot be skipped."""
        cells, headings = _headings(row), _headings(self.header or ())
        if sorted(cells) != sorted(headings):
            return False
        if not all(map(is_number, row[: len(cells)])):
            if cells == headings:
                return True
            raise ValueError(
                f"{self.where(k)}: the header comes again, in another order. Give all parts the same columns."
            )
        if rough_numbers([row[: len(cells)]]).min() >= _LEAST_CODE:
            raise ValueError(
                f"{self.where(k)}: this may be the header again. Delete it, or if it is a round, rename an agent."
            )
        return False

    def turned(self) -> "Table":
        """A table that has an agent in each row, with one in each column. Its `lines` are those of its columns."""
        if names_labels(self.rows[0][0]):
            self.header = self.rows.pop(0)
            line = self.lines.pop(0)
            self._drop_rows()
            self.rows.insert(0, self.header)
            self.lines.insert(0, line)
        columns = [tuple(self.column(k)) for k in self.free]
        grid = Grid(self.source, columns, [self.lines[0]] * len(columns), self.delimiter, self.typed, notes=self.notes)
        table = object.__new__(Table)
        vars(table).update(vars(grid), options=self.options, header=None, roles={}, free=list(range(len(self.rows))))
        header = self.options.header
        if _wide_has_header(columns[:JUDGED], self.options, self.where(0)) if header is None else header:
            table.header = table.rows.pop(0)
        return table

    def note_roles(self, start: str = "", skips_others: bool = True) -> None:
        def named(columns: list[int], sign: str) -> str:
            return sign.join(repr(self.heading(k)) if self.header else self.heading(k) for k in columns)

        used = ", ".join(f"{role} {named(own, '+')}" for role, own in self.roles.items())
        self.notes.append(
            start + used + (f"; skipped {named(self.free[:20], ', ')}" if self.free and skips_others else "")
        )
