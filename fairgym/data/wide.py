"""A wide table: a row a round and a column an agent, or the reverse."""

import re
from collections.abc import Sequence

import numpy as np

from fairgym.data.cells import is_missing, is_text, read_values
from fairgym.data.options import Options, option
from fairgym.data.stream import Stream, pick_agents
from fairgym.data.text import Grid, Row
from fairgym.support import Array

_INDEX = re.compile(r"|index|unnamed: ?\d+")
_LABEL = re.compile(
    r"(round|item|id|date|time|timestamp|day|week|month|year|period|step|row|name|label|good|number|task|trial"
    r"|agent|voter|person|player)s?([ _-]?(id|index|no\.?|nr\.?|number|name|#))?|#|no\.|nr\.?"
)
TEXT_HINT = (
    f" If the first column holds labels, pass {option('labels', True)}; to skip other columns, name the"
    " agents; for a long table, name its round, agent and value columns with columns (--columns)."
)


def names_labels(heading: str) -> bool:
    heading = heading.strip().casefold()
    return bool(_INDEX.fullmatch(heading) or _LABEL.fullmatch(heading))


def _counts_up(cells: Sequence[str], start: int) -> bool:
    return all(cell.strip() == str(start + k) for k, cell in enumerate(cells))


def has_header(rows: Sequence[Row], options: Options, where: str) -> bool:
    if options.header is not None:
        return options.header
    (corner, *rest), column = rows[0], [row[0] for row in rows[1:]]
    texts = [is_text(cell) for cell in rest if not is_missing(cell)]
    labelled = options.labels or all(map(is_text, column))
    if (corner.strip() and names_labels(corner)) or (any(texts) and all(texts) and is_text(corner)):
        return True
    if not corner.strip() and (any(texts) or labelled or _counts_up(column, 0) or _counts_up(column, 1)):
        return True
    # pandas writes 0,1,2 above columns that have no names.
    numbered = _counts_up(rows[0], 0) and column and (len(rest) > 1 or all("." in cell for cell in column))
    if any(texts) or numbered or (is_text(corner) and not labelled):
        raise ValueError(
            f"{where}: {list(rows[0][:8])!r} may be the agents' names, or a first round"
            f"{'' if numbered else ' with a cell that is not a number'}. "
            f"Say which with {option('header', True)} or {option('header', False)}."
        )
    return False


def count_labels(header: Row | None, body: Sequence[Row], options: Options) -> int:
    """How many leading columns are labels. After the first, only a heading or a pandas index makes one."""

    def is_label(k: int) -> bool:
        cells = (row[k] for row in body if not is_missing(row[k]))
        first = next(cells, None)
        named = header is not None and names_labels(header[k])
        return named or (first is not None and is_text(first) and all(map(is_text, cells)))

    if not (is_label(0) if options.labels is None else options.labels):
        return 0
    count = 1
    while header is not None and count < len(header) - 2:
        after_index = count == 1 and _INDEX.fullmatch(header[0].strip().casefold()) and is_label(1)
        if not (after_index or _LABEL.fullmatch(header[count].strip().casefold())):
            break
        count += 1
    return count


def agent_names(header: Row | None, width: int, labels: int) -> list[str]:
    names = [""] * (width - labels) if header is None else header[labels:]
    return [name.strip() or str(i) for i, name in enumerate(names)]


def read_wide(grid: Grid, options: Options) -> Stream:
    if len(grid.rows[0]) == 1 and options.agents_in == "columns":
        raise ValueError(
            f"{grid.source} has one column, and fairness needs at least two agents. "
            f"Give each a column, or name what separates them, as in {option('delimiter', ':')}."
        )
    by_rows = options.agents_in == "rows"
    rows = list(zip(*grid.rows, strict=True)) if by_rows else grid.rows
    header = rows[0] if has_header(rows, options, f"{grid.source}, line {grid.lines[0]}") else None
    body = rows[header is not None :]
    if not body:
        raise ValueError(f"{grid.source} is empty but for its header. Add at least one round.")
    labels = count_labels(header, body, options)
    names = agent_names(header, len(rows[0]), labels)
    kept = pick_agents(names, options.agents, grid.source)

    def locate(index: int) -> str:
        t, agent = index // len(kept), kept[index % len(kept)]
        line = grid.lines[agent + labels if by_rows else t + (header is not None)]
        return f"{grid.source}, line {line}, agent {names[agent]!r}"

    cells = [row[labels + agent] for row in body for agent in kept]
    values = read_values(cells, grid.delimiter, options, locate, TEXT_HINT).reshape(len(body), len(kept))
    rounds = [row[labels - 1].strip() for row in body] if labels else None
    stream = Stream(values, [names[agent] for agent in kept], rounds=rounds, source=grid.source)
    _refuse_totals(values, rounds[-1] if rounds else "", grid.source)
    _refuse_totals(values.T, stream.agents[-1], grid.source)
    return stream


def _refuse_totals(values: Array, last_name: str, source: str) -> None:
    named = re.match(r"(grand )?(total|sum)s?\b", last_name, re.IGNORECASE)
    if named and np.allclose(values[:-1].sum(axis=0), values[-1], rtol=0.01):
        raise ValueError(f"In {source}, {last_name!r} only adds up the others. Delete it, or give it another name.")
