"""The columns of a wide table: which hold labels, which are the agents', and which are skipped."""

import re

import numpy as np

from fairgym.data import checks
from fairgym.data.cells import filled_width, is_logical, is_missing, is_number, is_text, read_values, rough_numbers
from fairgym.data.checks import ABOUT_ITEMS, ABOUT_TIME, INDEX, LABEL, REMARKS, hints, names_key, names_labels
from fairgym.data.options import option
from fairgym.data.stream import check_names, pick_agents
from fairgym.data.table import JUDGED, Table
from fairgym.support import Array
from fairgym.support.labels import folded, shown_name

_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")  # as 20260302
# An amount with a unit, a mistyped number, or an answer that only lacks its value.
_MEANT_AS_VALUE = re.compile(
    r"\W{0,3}([A-Z]{3} ?)?\d[\d.,]*\s?[^\s\d]{0,8}\d*|(?i:yes|no|y|n|x|t|f)|#[A-Z/0]+[!?]|Err:\d+"
)


class Wide:
    """The layout of a table's free columns, found from its first rows. With `live`, only one row has come.

    `agents` are the names of the columns `kept`, and `label` is the column that names the rounds, if any.
    """

    def __init__(self, table: Table, live: bool = False) -> None:
        options = self._options = table.options
        if len(table.free) < 2 and options.agents_in == "columns":
            if table.roles:
                raise ValueError(
                    f"{table.source} has no two columns of values. Give each agent one, or name the value in columns."
                )
            raise ValueError(
                f"{table.source} has one column, and fairness needs at least two agents. "
                f"Give each a column, or name what separates them, as in {option('delimiter', ':')}."
            )
        self._agents_lines = table.lines if options.agents_in == "rows" else None
        self.table = table = table.turned() if self._agents_lines else table
        if not table.rows:
            raise ValueError(f"{table.source} is empty but for its header. Add at least one round.")
        self._headings = table.header or ("",) * len(table.rows[0])
        self._picked = set(map(folded, options.agents or ()))
        self._check_not_slipped()
        leading = self._leading_labels()
        others = [k for k in table.free[len(leading) :] if self._is_named_label(k) and options.labels is not False]
        labels = leading + (others if len(table.free) - len(leading) - len(others) > 1 else [])
        columns = [k for k in table.free if k not in labels]
        self._check_columns(leading, labels, columns)
        skipped = self._skipped(columns, live)
        texts = [k for k, reason in skipped.items() if reason == "holds text" and not hints(REMARKS, self._headings[k])]
        if not labels and options.labels is None:
            labels = [k for k in texts if not any(map(is_missing, table.column(k)))][:1]
        columns = [k for k in columns if k not in skipped]
        names = [shown_name(self._headings[k]) or str(i) for i, k in enumerate(columns)]
        picked = pick_agents(names, options.agents, table.source)
        self.agents = [names[agent] for agent in picked]
        self.kept = [columns[agent] for agent in picked]
        self.label = leading[-1] if leading else next(iter(labels), None)
        check_names(self.agents, len(self.agents), table.source)
        for k, reason in skipped.items():
            if k not in labels:
                table.notes.append(f"skipped the column {self._headings[k].strip() or k + 1!r}, which {reason}")
        if labels:
            named = ", ".join(repr(self._headings[k].strip()) for k in labels if self._headings[k].strip())
            table.notes.append(f"labels from {named or 'the first ' + ('row' if self._agents_lines else 'column')}")
        if table.header is None:
            table.notes.append("no header, so the agents are numbered from 0")

    def values(self) -> Array:
        """[rows, agents]: those of the table's present rows."""
        table, kept = self.table, self.kept

        def locate(index: int) -> str:
            t, agent = divmod(index, len(kept))
            line = self._agents_lines[kept[agent]] if self._agents_lines else table.lines[t]
            return f"{table.source}, line {line}, agent {self.agents[agent]!r}"

        cells = [row[k] for row in table.rows for k in kept]
        try:
            return read_values(cells, table, self._options, locate).reshape(len(table.rows), len(kept))
        except ValueError as error:
            if kept[0] == 0 and f"agent {self.agents[0]!r}" in str(error) and "is not a number" in str(error):
                raise ValueError(f"{error} If this column holds labels, pass {option('labels', True)}.") from None
            raise

    def labels(self) -> list[str] | None:
        return None if self.label is None else list(map(str.strip, self.table.column(self.label)))

    def check_totals(self, values: Array, labels: list[str] | None) -> None:
        """Refuse totals and headings among the rounds and the agents. The table's rows are the last of `values`."""
        table, source, chosen = self.table, self.table.source, self._options.agents is not None
        as_written = [tuple(row[k] for k in self.kept) for row in table.rows] if len(values) == len(table.rows) else []
        by_agent = list(zip(*as_written, strict=True)) if table.header and not chosen else []
        checks.check_sections(self.agents if by_agent else [], by_agent, table)
        if not self._options.trusts("totals"):
            checks.check_named_totals(values.T, self.agents, source, by_agent)
            if labels:
                checks.check_named_totals(values, labels, source, as_written)
            checks.check_sums(values, labels, source)
            if not chosen:
                checks.check_sums(values.T, self.agents, source)

    def _check_not_slipped(self) -> None:
        """Refuse a header that ends in a separator, above a last column of values and a first column of labels."""
        table, named = self.table, filled_width(self._headings)
        if not table.header or table.roles or self._agents_lines or self._options.labels is not None:
            return
        if names_key(self._headings[0]) or not any(map(is_number, table.rows[0][named:])):
            return
        first = [row[0].strip() for row in table.rows[:1000]]
        if all(map(is_text, first)) or (len(first) > 2 and first == [str(k + 1) for k in range(len(first))]):
            raise ValueError(
                f"{table.source}, line {table.header_line}: the header ends in a separator, so "
                f"{self._headings[0].strip()!r} stands above the labels, and the last column has no name. Move that "
                f"separator to the start of the line, or if the header is right, pass {option('labels', True)}."
            )

    def _is_named_label(self, k: int) -> bool:
        heading = self._headings[k]
        if folded(heading) in self._picked or not heading.strip():
            return False
        packed = hints(ABOUT_TIME, heading) and all(_PACKED_DATE.fullmatch(row[k].strip()) for row in self.table.rows)
        return names_labels(heading) or packed

    def _holds_labels(self, k: int) -> bool:
        rows = self.table.rows
        cells = (row[k] for row in rows if not is_missing(row[k]))
        first = next(cells, None)
        if first is not None and is_logical(first):  # a flag beside amounts, and not a ballot beside ballots
            return len(rows[0]) > k + 2 and bool((rough_numbers(rows[:50])[:, k + 1 :] > 1).any())
        return first is not None and is_text(first) and all(map(is_text, cells))

    def _leading_labels(self) -> list[int]:
        """After the first column, only a heading or an index before it makes one of labels."""
        table, headings = self.table, self._headings
        first, *others = table.free
        # A word above numbers that name the agents can only be the heading of the labels.
        corner = (
            is_text(headings[first]) and names_key(headings[first]) and not any(is_text(headings[k]) for k in others)
        )
        is_named = table.header is not None and (names_labels(headings[first]) or self._is_named_label(first) or corner)
        heads_agents = self._agents_lines is not None and hints(checks.PERSON, headings[first])
        guessed = is_named or heads_agents or self._holds_labels(first)
        if not (first < table.index or (guessed if self._options.labels is None else self._options.labels)):
            return []
        labels = [first]
        for k in others[:-2] if table.header else ():
            after_index = len(labels) == 1 and hints(INDEX, headings[first]) and any(map(str.strip, table.column(k)))
            is_label = hints(LABEL, headings[k]) or (after_index and (self._is_named_label(k) or self._holds_labels(k)))
            if k >= table.index and (not is_label or folded(headings[k]) in self._picked):
                break
            labels.append(k)
        return labels

    def _skipped(self, columns: list[int], live: bool) -> dict[int, str]:
        """Spacers and free text, with the reason. A row of text is no agent to be skipped."""
        table, skipped = self.table, {}
        for k in columns:
            heading = self._headings[k]
            if folded(heading) in self._picked or any(is_number(row[k]) for row in table.rows):
                continue
            if live and not (hints(REMARKS, heading) or hints(ABOUT_ITEMS, heading) or hints(ABOUT_TIME, heading)):
                continue  # one cell of text may be a slip
            texts = [row[k].strip() for row in table.rows if is_text(row[k])]
            meant = sum(bool(_MEANT_AS_VALUE.fullmatch(cell)) and ":" not in cell[1:3] for cell in texts)
            if texts and (hints(REMARKS, heading) or 2 * meant < len(texts)):
                skipped[k] = "holds text"
            elif (hints(INDEX, heading) or hints(REMARKS, heading)) and not any(map(str.strip, table.column(k))):
                skipped[k] = "is empty"
        kept = [k for k in columns if k not in skipped]
        if len(kept) < 2 or self._agents_lines or (table.header is None and self._picked):
            return {}
        for k in skipped if table.header and self._options.agents is None else ():
            place = "between" if kept[0] < k < kept[-1] else "edge"
            checks.check_no_agent(table.source, self._headings[k], table.column(k), self._options, place)
        return skipped

    def _check_columns(self, leading: list[int], labels: list[int], columns: list[int]) -> None:
        """Refuse a long table, labels that may be values, and values that may be labels."""
        table, options, headings = self.table, self._options, self._headings
        if options.agents is not None:
            return
        rows = table.rows[: max(20, JUDGED // len(headings))]
        numbers, guesses = rough_numbers(rows), options.labels is None

        def doubt(k: int, finding: str) -> ValueError:
            name, skip = headings[k].strip() or k + 1, option("ignore", [table.heading(k)])
            cure = f"Skip it with {skip}, or to keep it, name the agents with {option('agents', ['...'])}."
            if k == table.free[0]:
                cure = f"If it holds labels, pass {option('labels', True)}, and if values, {option('labels', False)}."
            return ValueError(
                f"In {table.source}, the {'row' if self._agents_lines else 'column'} {name!r} {finding}. {cure}"
            )

        free = [[row[k] for row in rows] for k in table.free]
        if (
            guesses
            and not self._agents_lines
            and (keys := checks.long_keys(free, [headings[k] for k in table.free], len(leading)))
        ):
            first, second = (table.heading(table.free[k]) for k in keys)
            raise ValueError(
                f"{table.source} looks like a long table: the columns {first!r} and {second!r} name each row once. "
                f"Give their roles with columns, as in --columns round={first},agent={second},value=NAME. "
                f"For a wide table, pass {option('labels', bool(leading))}."
            )
        for k in labels if table.header else ():
            if k >= table.index and (guesses or k not in leading):
                checks.check_no_agent(table.source, headings[k], [row[k] for row in rows], options, "first")
                if checks.are_values(numbers[:, k], numbers[:, columns], headings[k], k in leading):
                    raise doubt(k, "holds what look like values")
        for k in dict.fromkeys(columns[:3] + columns[-2:]) if len(columns) > 2 else ():  # keys stand at the edges
            others = numbers[:, [other for other in columns if other != k]]
            others = others[:, ~(np.nan_to_num(others).min(axis=0) >= 1e9)]  # timestamps would hide a code beside them
            if k == table.free[0] and not guesses:
                continue
            if checks.is_counter(numbers[:, k], others, headings[k], headings[:k] + headings[k + 1 :]):
                raise doubt(k, "only counts up")
            if others.size and checks.are_codes(numbers[:, k], others, headings[k]):
                raise doubt(k, "holds what look like codes or times")
