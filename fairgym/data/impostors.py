"""Lines of a wide table that are not what they seem.

An agent's column can look like text or labels, and a count of heads or a section's heading can look like an agent.
"""

import re
from collections.abc import Sequence

import numpy as np

from fairgym.data.cells import is_missing, is_text
from fairgym.data.doubts import GRAVE, SOME, raise_or_warn
from fairgym.data.grid import Grid, Row
from fairgym.data.headings import ABOUT_ITEMS, ABOUT_TIME, COUNT, SECTION, folded, hints, names_key
from fairgym.data.options import Options, option
from fairgym.support import Array

_ANSWER = re.compile(
    r"yes|no|maybe|perhaps|unsure|not sure|if need ?be|abstain(ed)?|away|absent|neutral|(strongly )?(dis)?agree"
)
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?")
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d(\.\d+)?")
_FIRST_REAL_DATE = "1930"  # a spreadsheet shows the numbers up to 10,000 as earlier dates
_MOST_ANSWERS = 3  # different words, in a column that may hold answers


def check_no_agent(source: str, heading: str, cells: Sequence[str], options: Options, *, place: str) -> None:
    """Refuse a column of text that is to be skipped, or taken as labels, if it seems to be an agent's.

    Its `place` is "labels", or among the agents' columns "between" or "edge".
    """
    cells = [cell.strip() for cell in cells if not is_missing(cell)]
    described = names_key(heading) or hints(ABOUT_ITEMS, heading) or hints(ABOUT_TIME, heading)
    if described or not cells or not all(map(is_text, cells)):
        return
    other = option("labels", True) if place == "labels" else option("ignore", [heading.strip()])
    cure = f"If it is no agent's, pass {other}."
    dates = [cell for cell in cells if _DATE.fullmatch(cell)]
    if dates and all(_DATE.fullmatch(cell) or _CLOCK.fullmatch(cell) for cell in cells):
        ordered = dates in (sorted(dates), sorted(dates, reverse=True))
        if max(dates) < (_FIRST_REAL_DATE if place != "labels" else "1905") or (place == "between" and not ordered):
            raise ValueError(
                f"In {source}, the column {heading.strip()!r} holds dates such as {dates[0]!r}, which may be numbers "
                f"in a date format. Format its cells as numbers, and save it again. {cure}"
            )
        return
    words = set(map(folded, cells))
    few = len(words) <= _MOST_ANSWERS and len(words) < len(cells) and all(len(word.split()) < 4 for word in words)
    answers = all(hints(_ANSWER, word) for word in words)
    if any(is_text(str(code)) for code in options.recode or ()) and (answers or (few and place != "labels")):
        raise_or_warn(
            GRAVE if answers or place == "between" or len(words) == 1 else SOME,
            f"In {source}, {heading.strip()!r} only ever has {' or '.join(map(repr, dict.fromkeys(cells)))}, "
            "which recode lacks",
            "text, and skipped",
            f"Give each answer a value, as in --recode {cells[0]}=0.5. {cure}",
        )


def _counts_heads(line: Array, others: Array) -> bool:
    """Whether each number says how many of the `others` gave some answer, or one that is good enough."""
    answers = np.unique(others[np.isfinite(others)])[:20]
    with np.errstate(invalid="ignore"):
        counts = [(others == answer).sum(axis=0) for answer in answers]
        counts += [(others >= answer).sum(axis=0) for answer in answers] + [(others > 0).sum(axis=0)]
    return len(others) > 1 and bool(line.any()) and any(np.array_equal(count, line) for count in counts)


def check_counts(values: Array, names: Sequence[str] | None, cells: Sequence[Row], source: str) -> None:
    """Refuse a row of `values` that is called a total and counts heads. `cells` are the same rows as written."""
    ends = range(len(values)) if len(values) <= 10_000 else [0, *range(len(values) - 9, len(values))]
    for k in [k for k in ends if names and hints(COUNT, names[k])][:100]:
        assert names is not None
        among_words = not any(map(is_text, map(str, cells[k]))) and any(map(is_text, map(str, cells[k - 1])))
        if among_words or _counts_heads(np.nan_to_num(values[k]), np.delete(values, k, axis=0)):
            raise ValueError(
                f"In {source}, {names[k]!r} seems to count the others. "
                f"Skip it with {option('ignore', [names[k]])}, or give it another name."
            )


def sections_among(names: Sequence[str], cells: Sequence[Row], grid: Grid) -> list[str]:
    """The agents with no cell filled in who seem to be headings above others. Any other gets a note."""
    blank = [not "".join(own).strip() for own in cells]
    above = [k for k in range(len(names) - 1) if blank[k] and not blank[k + 1]]
    shouting = not any(name.isupper() for name, empty in zip(names, blank, strict=True) if not empty)
    worded = [k for k in above if hints(SECTION, names[k]) or (shouting and names[k].isupper() and len(names[k]) > 3)]
    if not worded and any(blank):
        grid.notes.append(f"{names[blank.index(True)]!r} has no cell filled in, and counts as an agent")
    return [names[k] for k in (above if worded else ())]


def check_agents(values: Array, names: Sequence[str], cells: Sequence[Row], grid: Grid) -> None:
    """Refuse headings of sections, and counts of heads. `values` and `cells` have a row for each agent."""
    if sections := sections_among(names, cells, grid):
        others = [*sections, *(name for name in names if hints(COUNT, name))]
        raise ValueError(
            f"In {grid.source}, {', '.join(map(repr, others))} seem{'s' * (len(others) == 1)} to be headings or "
            f"totals, and no agents. Skip such lines with {option('ignore', others)}, or to keep one, "
            f"name the agents with {option('agents', ['...'])}."
        )
    check_counts(values, names, cells, grid.source)
