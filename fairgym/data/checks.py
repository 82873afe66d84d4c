"""What headings hint at, and the lines of a table that may be no values: codes, counters, totals, dates and answers.

A check stops the reader, and names the option that settles the doubt. A sign that an ordinary table may well show by
chance has no check. Numbers come as [rows, columns], with NaN for any other cell.
"""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from fairgym.data.cells import Grid, Row, is_missing, is_text
from fairgym.data.options import Options, option
from fairgym.support import Array
from fairgym.support.labels import folded

_ID = r"(id|index|no\.?|nr\.?|number|name|#)"
_TIMES = "round|date|time|timestamp|day|week|month|year|period|step|trial"
_PEOPLE = "agent|voter|person|player"
_MORE_PEOPLE = "user|participant|respondent|judge|customer|member|student|reviewer|rater|bidder|who"
INDEX = re.compile(r"|index|unnamed: ?\d+|__index_level_\d+__")
LABEL = re.compile(rf"({_TIMES}|{_PEOPLE}|item|id|row|name|label|good|number|task)s?([ _-]?{_ID})?|#|no\.|nr\.?")
ORDERED = re.compile(rf"({_TIMES}|good)s?")  # labels under these come in order
PERSON = re.compile(rf"({_PEOPLE}|{_MORE_PEOPLE})s?([ _-]?{_ID})?")
CODE = re.compile(r".*[ _.-](id|no\.?|nr\.?|number|code|key|#)|code|sku|key|ref")
COUNTER = re.compile(r"[xni]|x\.?\d|\.\.\.\d|_c0|obs|seq|idx|num|no|line|record|case|rowid|rownames?|s/?n|pos|\W+")
REMARKS = re.compile(r"(note|remark|comment)s?")
MARGIN = re.compile(
    r"(grand |sub ?-?)?(total|sum|all|both|overall|average|avg|mean|median|max(imum)?|min(imum)?)s?\b.*|.* total"
)
TOTAL = re.compile(r"(grand |sub ?-?)?(total|sum)s?:?")
COUNT = re.compile(r"(grand |sub ?-?)?(total|sum|count|tally|head ?count)s?\b.*")
SECTION = re.compile(r".*:|(.* )?(team|group|section|shift|class|department|division|unit|crew|staff)s?( .*)?|\W{2}.*")
ABOUT_ITEMS = re.compile(
    r".*\b(note|remark|comment|category|type|kind|status|unit|description|detail|title|topic|place|location|room|venue"
    r"|source|result|winner|outcome|decision|group|team|e-?mail|colou?r|size|priority|currency)s?\b.*"
)
ABOUT_TIME = re.compile(
    r".*(date|time|datum|zeit|slot|when|due|deadline|start|\bend\b|born|created|updated|[ _]at$|[ _]on$).*"
)
_ANSWER = re.compile(
    r"yes|no|maybe|perhaps|unsure|not sure|if need ?be|abstain(ed)?|away|absent|neutral|(strongly )?(dis)?agree"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?")
_CLOCK = re.compile(r"(\d+ days?,? )?\d+:\d\d(:\d\d(\.\d+)?)?( ?[AaPp][Mm])?")
_FIRST_REAL_DATE = "1930"  # a spreadsheet shows the numbers up to 10,000 as earlier dates
_MOST_ANSWERS = 3  # different words, in a column that may hold answers
_KEEP_TOTALS = f"or to keep it, pass {option('trust', ['totals'])}"


def hints(pattern: re.Pattern[str], heading: str) -> bool:
    return bool(pattern.fullmatch(heading.strip().casefold()))


def names_labels(heading: str) -> bool:
    return hints(INDEX, heading) or hints(LABEL, heading)


def names_key(heading: str) -> bool:
    """A wider net than `names_labels`, which needs the cells to agree."""
    return names_labels(heading) or hints(PERSON, heading) or hints(CODE, heading)


def is_whole(numbers: Array) -> bool:
    return bool((np.isfinite(numbers) & (numbers == numbers.round())).all())


def _distinct(numbers: Array) -> bool:
    return len(np.unique(numbers)) == len(numbers)


def _largest(numbers: Array) -> float:
    return float(numbers[np.isfinite(numbers)].max(initial=0))


def is_monotone(numbers: Array) -> bool:
    steps = np.diff(numbers[~np.isnan(numbers)])
    return bool((steps >= 0).all() or (steps <= 0).all())


def are_names(first: Array, others: Array) -> bool:
    """Whether a first row of numbers seems to name the agents. Round sums are likelier prices."""
    if len(first) < 2 or not others.size or not is_whole(first) or not _distinct(first) or not (first % 50).any():
        return False
    top, in_a_row = _largest(others), len(first) > 2 and (np.diff(first) == 1).all()
    far = np.mean((first >= 100) & (first > 10 * top)) > 0.6
    return bool(far or (in_a_row and first[0] > min(max(2 * top, 10), max(top, 99))))


def are_codes(column: Array, others: Array, heading: str) -> bool:
    """Whether a column seems to hold codes, years or timestamps."""
    if len(column) < 2 or not np.isfinite(column).all() or column.min() < 0:
        return False
    top, low, high = _largest(others), column.min(), column.max()
    if 1e9 <= low < high < 1.1 * low and low > 1000 * top:
        return True
    if not is_whole(column):
        return False
    if hints(CODE, heading) and _distinct(column):
        return True
    if low < 100 or low <= 10 * top or not (column % 50).any():
        return False
    alike = _distinct(column) and len(str(int(low))) == len(str(int(high))) and low >= 1000 and low > 100 * top
    return bool(alike or (len(column) > 3 and (np.diff(column) > 0).all()) or high < 1.2 * low)


def is_counter(column: Array, others: Array, heading: str, other_headings: Sequence[str]) -> bool:
    """Whether a column seems only to number the rows. A short one, or one among rankings, may do so by chance."""
    if len(column) < 3 or not (np.diff(column) == 1).all() or not is_whole(column):
        return False
    one_of_a_kind = all(len(other.strip()) != len(heading.strip()) or len(other) > 2 for other in other_headings)
    top, last = _largest(others), column[-1]
    among_its_like = is_whole(others[np.isfinite(others)]) and top >= last - 1 and (last <= 10 or top <= last + 1)
    return (hints(COUNTER, heading) and one_of_a_kind) or (len(column) >= 6 and not among_its_like)


def are_values(column: Array, others: Array, heading: str, leads: bool) -> bool:
    """Whether a column under a heading for labels may be an agent's, as Day's. One that `leads` the table seldom is."""
    steps = np.diff(column)
    if not np.isfinite(column).all() or column.min() > 3 * _largest(others):
        return False
    if len(column) < 3:
        return not leads and (not is_whole(column) or bool(re.fullmatch(r"(Day|Week|Good|Player)s?", heading.strip())))
    ordered = min(np.mean(steps < 0), np.mean(steps > 0)) <= (0.25 if leads else 0)
    if ordered or np.all((steps == 1) | ((column[1:] == column.min()) & (column[:-1] == column.max()))):
        return False
    return not is_whole(column) or hints(ORDERED, heading) or not (leads or _distinct(column))


def long_keys(columns: Sequence[Sequence[str]], headings: Sequence[str], labels: int) -> tuple[int, int] | None:
    """Two columns that name each row once between them, as a long table's round and agent do."""
    length, repeating = len(columns[0]), [k for k, cells in enumerate(columns) if 1 < len(set(cells)) < len(cells)]
    keys = [k for k in repeating if all(cell.strip() and "." not in cell for cell in columns[k])]
    for a, b in itertools.permutations(keys if 3 <= len(columns) <= 8 else (), 2):
        if len(set(zip(columns[a], columns[b], strict=True))) < length:
            continue
        runs = [
            [pair[1] for pair in run]
            for _, run in itertools.groupby(zip(columns[a], columns[b], strict=True), lambda pair: pair[0])
        ]
        grouped = len(runs) == len(set(columns[a])) <= length / 2
        if hints(PERSON, headings[b]) and (grouped or len(columns) - labels < 5):
            return a, b
        if not grouped or max(a, b) < labels <= len(columns) - 2:
            continue
        # Each group lists the same keys, or rising ones. Numbers alone may do so by chance, in a short table.
        same = all(run == runs[0] for run in runs[1:-1]) and runs[-1] == runs[0][: len(runs[-1])] and len(runs[0]) > 1
        rising = all(run == sorted(run, key=lambda cell: (len(cell), cell)) for run in runs) and length >= 3 * len(runs)
        if (same and length >= (6 if a < labels else 9)) or (rising and length >= 16 and {a, b} == {0, 1}):
            return a, b
    return None


def check_no_agent(source: str, heading: str, cells: Sequence[str], options: Options, place: str) -> None:
    """Refuse a column of text that is to be skipped, or taken as labels, if it seems to be an agent's.

    Its `place` is "first", or among the agents' columns "between" or "edge".
    """
    cells = [cell.strip() for cell in cells if not is_missing(cell)]
    described = names_key(heading) or hints(ABOUT_ITEMS, heading) or hints(ABOUT_TIME, heading)
    if described or not cells or not all(map(is_text, cells)):
        return
    other = option("labels", True) if place == "first" else option("ignore", [heading.strip()])
    cure = f"If it is no agent's, pass {other}."
    dates = [cell for cell in cells if _DATE.fullmatch(cell)]
    if all(_DATE.fullmatch(cell) or _CLOCK.fullmatch(cell) for cell in cells):
        moments = dates or [cell.zfill(8) for cell in cells]
        ordered = moments in (sorted(moments), sorted(moments, reverse=True))
        if dates:
            early = max(dates) < ("1905" if place == "first" else _FIRST_REAL_DATE)
            suspect = early or (place == "between" and not ordered)
        else:
            suspect = place != "first" or (not ordered and cells[0].count(":") == 2)
        if suspect:
            kind = "date" if dates else "time"
            raise ValueError(
                f"In {source}, the column {heading.strip()!r} holds {kind}s such as {(dates or cells)[0]!r}, which may "
                f"be numbers in a {kind} format. Format its cells as numbers, and save it again. {cure}"
            )
        return
    words = set(map(folded, cells))
    few = len(words) <= _MOST_ANSWERS and len(words) < len(cells) and all(len(word.split()) < 4 for word in words)
    answers = all(hints(_ANSWER, word) for word in words)
    if any(is_text(str(code)) for code in options.recode or ()) and (answers or (few and place != "first")):
        raise ValueError(
            f"In {source}, {heading.strip()!r} only ever has {' or '.join(map(repr, dict.fromkeys(cells)))}, which "
            f"recode lacks. Give each answer a value, as in --recode {cells[0]}=0.5. {cure}"
        )


def check_sections(names: Sequence[str], cells: Sequence[Sequence[str]], grid: Grid) -> None:
    """Refuse agents with no cell filled in who seem to be headings above others. Any other gets a note."""
    blank = [not any(map(str.strip, own)) for own in cells]
    above = [names[k] for k in range(len(names) - 1) if blank[k] and not blank[k + 1]]
    shouting = not any(name.isupper() for name, empty in zip(names, blank, strict=True) if not empty)
    if any(hints(SECTION, name) or (shouting and name.isupper() and len(name) > 3) for name in above):
        others = [*above, *(name for name in names if hints(COUNT, name))]
        raise ValueError(
            f"In {grid.source}, {', '.join(map(repr, others))} may be headings or totals, and no agents. Skip such "
            f"lines with {option('ignore', others)}, or to keep one, name the agents with {option('agents', ['...'])}."
        )
    if any(blank):
        grid.notes.append(f"{names[blank.index(True)]!r} has no cell filled in, and counts as an agent")


def _ends(count: int) -> Sequence[int]:
    """The lines that may be totals. In a long table, only those at its ends are looked at."""
    return range(count) if count <= 10_000 else [0, *range(count - 9, count)]


def _sums_up(values: Array, k: int) -> bool:
    """Whether line k is the sum or the mean of the others, by its numbers alone."""
    line = values[k]
    others = len(values) - 1
    sums = values[:k].sum(axis=0) + values[k + 1 :].sum(axis=0)
    if others > 2 and not is_whole(line) and np.allclose(sums / others, line, 0, 0.006):
        return is_whole(np.delete(values, k, axis=0))
    telling = int(((values > 0).sum(axis=0) - (line > 0) > 1).sum())  # sums that are no mere copy of one number
    enough = telling >= 3 or (telling == 2 and others * len(line) > 5 and k == others)
    return enough and np.allclose(sums, line, 1e-6, 0)


def _is_margin(line: Array, others: Array) -> bool:
    """Whether a line is the others' sum, mean or the like. NaN is left out, on either side."""
    known = ~np.isnan(line) & ~np.isnan(others).all(axis=0)
    ways = (np.nansum, np.nanmean, np.nanmedian, np.nanmax, np.nanmin)[: 5 if len(line) > 1 else 2]
    return bool(known.any()) and any(
        np.allclose(way(others[:, known], axis=0), line[known], 0.01, 0.05 * (way is np.nanmean)) for way in ways
    )


def _counts_heads(line: Array, others: Array) -> bool:
    """Whether each number says how many of the `others` gave some answer, or one that is good enough."""
    answers = np.unique(others[np.isfinite(others)])[:20]
    counts = [(others == answer).sum(axis=0) for answer in answers]
    counts += [(others >= answer).sum(axis=0) for answer in answers] + [(others > 0).sum(axis=0)]
    return len(others) > 1 and bool(line.any()) and any(np.array_equal(count, line) for count in counts)


def refuse_totals(
    names: Sequence[str], source: str, finding: str = "only adds up the others, or summarises them"
) -> None:
    if names:
        skip = option("ignore", list(dict.fromkeys(names)))
        raise ValueError(f"In {source}, {names[0]!r} {finding}. Skip it with {skip}, {_KEEP_TOTALS}.")


def check_named_totals(values: Array, names: Sequence[str], source: str, cells: Sequence[Row] = ()) -> None:
    """Refuse lines of `values` whose names and numbers both say that they are totals. `cells` has them as written."""
    worded = [k for k in _ends(len(values)) if hints(MARGIN, names[k])][:100]
    plain, found = np.delete(np.arange(len(values)), worded), []
    for previous, k in itertools.pairwise([-1, *worded]):
        groups = plain, plain[(plain > previous) & (plain < k)]
        if any(_is_margin(values[k], values[group]) for group in groups):
            found.append(names[k])
    refuse_totals(found, source)
    for k in [k for k in _ends(len(cells)) if hints(COUNT, names[k])][:100]:
        among_words = not any(map(is_text, map(str, cells[k]))) and any(map(is_text, map(str, cells[k - 1])))
        if among_words or _counts_heads(np.nan_to_num(values[k]), np.delete(values, k, axis=0)):
            refuse_totals([names[k]], source, "seems to count the others")


def check_sums(values: Array, names: Sequence[str] | None, source: str) -> None:
    """Refuse a line of `values` that adds up the others, whatever its name."""
    if len(values) < 3 or values.shape[1] < 2:
        return
    values = np.nan_to_num(values) if np.isnan(values).any() else values
    start = values[:, :50]
    for k in sorted({len(values) - 1, int(start.sum(axis=1).argmax())}):
        if _sums_up(start, k) and _sums_up(values, k):
            refuse_totals([names[k]] if names and names[k] else [], source)
            raise ValueError(f"In {source}, round {k + 1} only adds up the others. Delete it, {_KEEP_TOTALS}.")


def check_total_rows(amounts: Array, names: Sequence[str], codes: Array, source: str) -> None:
    """Refuse a total among the rows of a log or a long table. Row k has `amounts[k]`, and the key `names[codes[k]]`."""
    counts = np.bincount(codes, minlength=len(names))
    refuse_totals([names[k] for k in _ends(len(names)) if counts[k] and hints(TOTAL, names[k])], source)
    if len(amounts) > 3 and counts[codes[-1]] == 1 and not is_missing(last := names[codes[-1]]):
        others = np.nan_to_num(amounts[:-1])
        is_sum = np.count_nonzero(others) > 3 and np.isclose(others.sum(), amounts[-1], 1e-6, 0)
        if is_sum or (hints(MARGIN, last) and _is_margin(amounts[-1:], others[:, None])):
            refuse_totals([last], source)
