"""Numbers in a wide table that may be no values: codes, counters, margins, and the keys of a long table.

Where taking them as values is hard to believe, a check stops, and names the option that settles it. Where that
is only doubtful, it warns. Checks take numbers [rows, columns], with NaN for any other cell.
"""

import itertools
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairgym.data.headings import CODE, COUNTER, MARGIN, ORDERED, PERSON, hints
from fairgym.data.options import option
from fairgym.support import Array

NONE, SOME, GRAVE = range(3)  # how much doubt there is
_MARGINS: tuple[Callable[..., Array], ...] = (np.sum, np.mean, np.median, np.max, np.min)


def raise_or_warn(doubt: int, finding: str, taken_as: str, cure: str) -> None:
    if doubt == GRAVE:
        raise ValueError(f"{finding}. {cure}")
    if doubt == SOME:
        warnings.warn(f"{finding}; it is read as {taken_as}. {cure}", stacklevel=2)


def _whole(numbers: Array) -> bool:
    return bool((np.isfinite(numbers) & (numbers == numbers.round())).all())


def _distinct(numbers: Array) -> bool:
    return len(np.unique(numbers)) == len(numbers)


def _largest(numbers: Array) -> float:
    return float(numbers[np.isfinite(numbers)].max(initial=0))


def as_names(first: Array, others: Array) -> int:
    """Whether a first row of numbers names the agents."""
    if len(first) < 2 or not others.size or not _whole(first) or not _distinct(first):
        return NONE
    top, in_a_row = _largest(others), len(first) > 2 and (np.diff(first) == 1).all()
    far = np.mean((first >= 100) & (first > 10 * top)) > 0.6 or (in_a_row and first[0] > max(2 * top, 10))
    if far or (in_a_row and first[0] > max(top, 99)):
        return GRAVE if len(others) > 1 and (first % 50).any() else SOME  # round sums are likely prices
    return SOME if len(first) > 2 and len(others) > 2 and first.min() > max(2 * top, 10) else NONE


def as_codes(column: Array, others: Array, heading: str) -> int:
    """Whether a column holds codes, years or timestamps."""
    if len(column) < 2 or not np.isfinite(column).all() or column.min() < 0:
        return NONE
    top, low, high = _largest(others), column.min(), column.max()
    if 1e9 <= low < high < 1.1 * low and low > 1000 * top:
        return GRAVE
    if not _whole(column):
        return NONE
    if hints(CODE, heading) and _distinct(column):
        return GRAVE
    if low < 100 or low <= 3 * top or not (column % 50).any():
        return NONE
    alike = _distinct(column) and len(str(int(low))) == len(str(int(high))) and low >= 1000 and low > 100 * top
    rising = len(column) > 3 and (np.diff(column) > 0).all()
    return (GRAVE if alike or rising or high < 1.2 * low else SOME) if low > 10 * top else SOME * bool(rising)


def as_counter(column: Array, others: Array, heading: str, other_headings: Sequence[str]) -> int:
    """Whether a column only numbers the rows. A short one, or one among rankings, may do so by chance."""
    if len(column) < 3 or not (np.diff(column) == 1).all() or not _whole(column):
        return NONE
    if hints(COUNTER, heading) and all(
        len(other.strip()) != len(heading.strip()) or len(other) > 2 for other in other_headings
    ):
        return GRAVE
    top, last = _largest(others), column[-1]
    among_its_like = _whole(others[np.isfinite(others)]) and top >= last - 1 and (last <= 10 or top <= last + 1)
    if len(column) >= 6 and not among_its_like:
        return GRAVE
    return SOME if len(column) > 3 and last > top else NONE


def as_values(column: Array, others: Array, heading: str) -> int:
    """Whether a column under a heading for labels is an agent's, as Day's may be."""
    steps = np.diff(column)
    if len(column) < 3 or not np.isfinite(column).all() or column.min() > 3 * _largest(others):
        return NONE
    ordered = min(np.mean(steps < 0), np.mean(steps > 0)) <= 0.25
    if ordered or np.all((steps == 1) | ((column[1:] == column.min()) & (column[:-1] == column.max()))):
        return NONE
    if not _whole(column):
        return GRAVE
    return hints(ORDERED, heading) + (not _distinct(column))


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


def _sums_up(parts: Array, line: Array) -> int:
    """Whether a line is the sum or the mean of the `parts`, by its numbers alone."""
    if len(parts) < 2 or len(line) < 2:
        return NONE
    if len(parts) > 2 and _whole(parts) and not _whole(line) and np.allclose(parts.mean(axis=0), line, 0, 0.006):
        return GRAVE if len(line) > 2 else SOME
    if not np.allclose(parts.sum(axis=0), line, 1e-6, 0) or line.max() <= parts.max():
        return NONE
    telling = int(((parts > 0).sum(axis=0) > 1).sum())  # sums that are no mere copy of one number
    return GRAVE if telling >= 3 and (parts.size >= 12 or line.max() > 10) else SOME * (telling >= 2 and parts.size > 5)


def _summed(how: Any, values: Array, known: Array) -> Array:
    """Each column's sum, mean or the like, over its known cells."""
    if known.all():
        return how(values, axis=0)
    return np.array([how(own[cells]) if cells.any() else 0 for own, cells in zip(values.T, known.T, strict=True)])


def check_margins(values: Array, names: Sequence[str] | None, source: str, kind: str, chosen: bool = False) -> None:
    """Refuse rows of `values` that only sum up the others. Those that were `chosen` count only under a telling name.

    The NaN of an absent agent is left out of a sum or a mean, and the cell of a total may be empty too.
    """
    known, values = ~np.isnan(values), np.nan_to_num(values)
    ends = range(len(values)) if len(values) <= 10_000 else [0, *range(len(values) - 9, len(values))]
    worded = [k for k in ends if names and hints(MARGIN, names[k])]
    plain, found = np.delete(np.arange(len(values)), worded) if worded else np.zeros(0, int), []
    for previous, k in itertools.pairwise([-1, *worded[:100]]):
        groups = [group for group in (plain, plain[(plain > previous) & (plain < k)]) if len(group)]
        close = (
            np.allclose(
                _summed(how, values[group], known[group])[known[k]], values[k, known[k]], 0.01, 0.05 * (how is np.mean)
            )
            for how in _MARGINS
            for group in groups
        )
        found += [names[k]] if names and known[k].any() and any(close) else []
    if found:
        raise ValueError(
            f"In {source}, {found[0]!r} only adds up the others, or sums them up. "
            f"Skip it with {option('ignore', list(dict.fromkeys(found)))}, or give it another name."
        )
    if not chosen and _sums_up(values[:-1, :50], values[-1, :50]):
        cure = f"Skip it with {option('ignore', [names[-1]])}" if names else "Delete it"
        keep = f"name the agents with {option('agents', ['...'])}" if kind == "agent" else "move it up"
        last = f"the last {kind}, {names[-1]!r}," if names else f"the last {kind}"
        finding = f"In {source}, {last} only adds up the others, or is their mean"
        raise_or_warn(_sums_up(values[:-1], values[-1]), finding, "values", f"{cure}; to keep it, {keep}.")
