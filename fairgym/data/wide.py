"""A wide table: a row a round and a column an agent, or the reverse."""

import re
from collections.abc import Sequence

import numpy as np

from fairgym.data import doubts, impostors
from fairgym.data.cells import is_logical, is_missing, is_text, read_values, rough_numbers
from fairgym.data.grid import Grid, Row
from fairgym.data.headers import check_not_slipped, drop_repeated_headers, first_part
from fairgym.data.headings import ABOUT_TIME, INDEX, LABEL, REMARKS, hints, names_key, names_labels
from fairgym.data.options import Options, option
from fairgym.data.stream import Stream, as_read, check_names, pick_agents
from fairgym.support import Array

TEXT_HINT = (
    f" If the first column holds labels, pass {option('labels', True)}; skip other columns with ignore (--ignore);"
    " for a long table, name its round, agent and value columns with columns (--columns)."
)
_JUDGED = 20_000  # cells at the top, by which rows and columns are judged
# An amount with a unit, a mistyped number, or an answer that only lacks its value.
_PACKED_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")  # as 20260302
_MEANT_AS_VALUE = re.compile(
    r"\W{0,3}([A-Z]{3} ?)?\d[\d.,]*\s?[^\s\d]{0,8}\d*|(?i:yes|no|y|n|x|t|f)|#[A-Z/0]+[!?]|Err:\d+"
)


def _counts_up(cells: Sequence[str], start: int) -> bool:
    return all(cell.strip() == str(start + k) for k, cell in enumerate(cells))


def has_header(rows: Sequence[Row], options: Options, where: str) -> bool:
    if options.header is not None:
        return options.header
    if not rows[0][0].strip():  # the index of joined files starts anew in each
        rows = first_part(rows)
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
    doubts.raise_or_warn(
        doubts.GRAVE if mixed or numbered else doubts.as_names(numbers[0], numbers[1:]),
        f"{where}: {list(rows[0][:8])!r} may be the agents' names, or a first round"
        + " with a cell that is not a number" * mixed,
        "a round",
        f"Say which with {option('header', True)} or {option('header', False)}.",
    )
    return False


def count_labels(header: Row | None, body: Sequence[Row], options: Options) -> int:
    """How many leading columns are labels. After the first, only a heading or a pandas index makes one."""

    def is_label(k: int) -> bool:
        cells = (row[k] for row in body if not is_missing(row[k]))
        first = next(cells, None)
        if first is not None and is_logical(first):  # a flag beside amounts, and not a ballot beside ballots
            return len(body[0]) > k + 2 and bool((rough_numbers(body[:50])[:, k + 1 :] > 1).any())
        return first is not None and is_text(first) and all(map(is_text, cells))

    def is_named(k: int) -> bool:
        return header is not None and (
            names_labels(header[k])
            or (hints(ABOUT_TIME, header[k]) and all(_PACKED_DATE.fullmatch(row[k].strip()) for row in body))
        )

    # A word above numbers that name the agents can only be the heading of the labels.
    corner = header is not None and is_text(header[0]) and not any(map(is_text, header[1:])) and names_key(header[0])
    if not (is_named(0) or corner or is_label(0) if options.labels is None else options.labels):
        return 0
    count, picked = 1, {str(name).strip().casefold() for name in options.agents or ()}
    while header is not None and count < len(header) - 2 and header[count].strip().casefold() not in picked:
        spacer = not header[count].strip() and not any(row[count].strip() for row in body)
        after_index = count == 1 and hints(INDEX, header[0]) and (is_named(1) or is_label(1)) and not spacer
        if not (after_index or hints(LABEL, header[count])):
            break
        count += 1
    return count


def agent_names(header: Row | None, columns: Sequence[int]) -> list[str]:
    return [(header[k].strip() if header else "") or str(i) for i, k in enumerate(columns)]


def _reason_to_skip(heading: str, body: Sequence[Row], k: int) -> str | None:
    cells = []
    for row in body:
        if is_text(row[k]):
            cells.append(row[k].strip())
        elif not is_missing(row[k]):
            return None
    if not cells:
        nameless = hints(INDEX, heading) or hints(REMARKS, heading)
        return "is empty" if nameless and not any(row[k].strip() for row in body) else None
    meant = sum(bool(_MEANT_AS_VALUE.fullmatch(cell)) for cell in cells)
    return "holds text" if hints(REMARKS, heading) or 2 * meant < len(cells) else None


def _agent_columns(grid: Grid, header: Row | None, body: Sequence[Row], labels: int, options: Options) -> list[int]:
    """The columns after the labels, less spacers and free text. A row of text is no agent to be skipped."""
    headings, picked = header or [""] * len(body[0]), {str(name).strip() for name in options.agents or ()}
    reasons = {k: _reason_to_skip(headings[k], body, k) for k in range(labels, len(headings))}
    skipped = {k: reason for k, reason in reasons.items() if reason and headings[k].strip() not in picked}
    if len(reasons) - len(skipped) < 2 or options.agents_in == "rows" or (header is None and picked):
        return list(reasons)
    kept = [k for k in reasons if k not in skipped]
    for k, reason in skipped.items():
        if header and options.agents is None:
            place = "between" if kept[0] < k < kept[-1] else "edge"
            impostors.check_no_agent(grid.source, headings[k], [row[k] for row in body], options, place=place)
        grid.notes.append(f"skipped the column {headings[k].strip() or k + 1!r}, which {reason}")
    return kept


def _judge_columns(source: str, header: Row | None, body: Sequence[Row], labels: int, options: Options) -> None:
    headings, numbers = header or ("",) * len(body[0]), rough_numbers(body)
    line = "column" if options.agents_in == "columns" else "row"

    def named(k: int) -> str:
        return f"the {line} {headings[k].strip() or k + 1!r}"

    def cure(k: int) -> str:
        if k == 0:
            return f"If it holds labels, pass {option('labels', True)}, and if values, {option('labels', False)}."
        skip = option("ignore", [headings[k].strip() or str(k + 1)])
        return f"Skip it with {skip}, or to keep it, name the agents with {option('agents', ['...'])}."

    free = options.agents is None and options.labels is None
    if free and line == "column" and (keys := doubts.long_keys(list(zip(*body, strict=True)), headings, labels)):
        first, second = (headings[k].strip() or k + 1 for k in keys)
        raise ValueError(
            f"{source} looks like a long table: {named(keys[0])} and {named(keys[1])} name each row once. Give their "
            f"roles with columns, as in --columns round={first},agent={second},value=NAME. "
            f"For a wide table, pass {option('labels', bool(labels))}."
        )
    for k in range(labels if free and header else 0):
        impostors.check_no_agent(source, headings[k], [row[k] for row in body], options, place="labels")
        doubt = doubts.as_values(numbers[:, k], numbers[:, labels:], headings[k])
        doubts.raise_or_warn(doubt, f"In {source}, {named(k)} holds what look like values", "labels", cure(k))
    if options.agents is not None or len(headings) - labels < 3:
        return
    # Keys stand at a table's edges.
    for k in sorted({*range(labels, len(headings))[:3], *range(labels, len(headings))[-2:]} - {0 if not free else -1}):
        others = np.delete(numbers, [*range(labels), k], axis=1)
        others = others[:, ~(np.nan_to_num(others).min(axis=0) >= 1e9)]  # timestamps would hide a code beside them
        counter = doubts.as_counter(numbers[:, k], others, headings[k], headings[:k] + headings[k + 1 :])
        doubt = max(counter, doubts.as_codes(numbers[:, k], others, headings[k]) if others.size else 0)
        finding = "only counts up" if counter else "holds what look like codes or times"
        doubts.raise_or_warn(doubt, f"In {source}, {named(k)} {finding}", "an agent's values", cure(k))


def read_wide(grid: Grid, options: Options) -> Stream:
    values, names, rounds = wide_values(grid, options)
    return as_read(values, names, options, rounds=rounds, source=grid.source)


def wide_values(grid: Grid, options: Options) -> tuple[Array, list[str], list[str] | None]:
    """[rounds, agents], the agents' names, and the rounds' labels if there are any."""
    if len(grid.rows[0]) == 1 and options.agents_in == "columns":
        raise ValueError(
            f"{grid.source} has one column, and fairness needs at least two agents. "
            f"Give each a column, or name what separates them, as in {option('delimiter', ':')}."
        )
    by_rows = options.agents_in == "rows"
    rows = list(zip(*grid.rows, strict=True)) if by_rows else grid.rows
    judged = max(20, _JUDGED // len(rows[0]))
    header = rows[0] if has_header(rows[:judged], options, grid.where(0)) else None
    if names_labels(rows[0][0]) if by_rows else header:
        drop_repeated_headers(grid)
        rows = list(zip(*grid.rows, strict=True)) if by_rows else grid.rows
        header = header and rows[0]
    body = rows[header is not None :]
    if not body:
        raise ValueError(f"{grid.source} is empty but for its header. Add at least one round.")
    if header and not by_rows:
        check_not_slipped(header, body[:judged], options, grid.where(0))
    labels = count_labels(header, body, options)
    _judge_columns(grid.source, header, body[:judged], labels, options)
    columns = _agent_columns(grid, header, body, labels, options)
    names = agent_names(header, columns)
    picked = pick_agents(names, options.agents, grid.source)
    names, kept = [names[agent] for agent in picked], [columns[agent] for agent in picked]

    def locate(index: int) -> str:
        t, agent = divmod(index, len(kept))
        return f"{grid.where(kept[agent] if by_rows else t + (header is not None))}, agent {names[agent]!r}"

    cells = [row[k] for row in body for k in kept]
    values = read_values(cells, grid, options, locate, TEXT_HINT).reshape(len(body), len(kept))
    rounds = [row[labels - 1].strip() for row in body] if labels else None
    check_names(names, len(names), grid.source)
    doubts.check_margins(values, rounds, grid.source, "round")
    impostors.check_counts(values, rounds, [row[labels:] for row in body] if rounds else [], grid.source)
    if options.agents is None and header:
        impostors.check_agents(values.T, names, [tuple(cells[i :: len(kept)]) for i in range(len(kept))], grid)
    doubts.check_margins(values.T, names, grid.source, "agent", chosen=options.agents is not None or len(names) < 3)
    if labels:
        named = [heading.strip() for heading in (header or ())[:labels] if heading.strip()]
        place = ", ".join(map(repr, named)) or f"the first {'row' if by_rows else 'column'}"
        grid.notes.append(f"labels from {place}")
    grid.notes += ["no header, so the agents are numbered from 0"] * (header is None)
    return values, names, rounds
