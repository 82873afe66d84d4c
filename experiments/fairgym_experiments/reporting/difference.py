"""Whether one policy is ahead of another, on the same episodes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fairgym.support import Array
from fairgym.support.checks import known_name, real_number
from fairgym_experiments.reporting.results import Results
from fairgym_experiments.reporting.rows import Row, grouped, setting_columns


def paired_difference(
    rows: Sequence[Row],
    first: str,
    second: str,
    measure: str = "peak_deficit",
    *,
    confidence: float = 0.95,
) -> Results:
    """The mean of `first` less `second` over the episodes that both played, with its interval.

    It returns a row for each setting and adversary, with `difference`, `low` and `high`. The interval is Welch's. It
    allows for the spread between the episodes, which are paired, and between the training runs of each label that has
    several. `runs` is the fewest that such a label has. With one episode and one run each, `low` and `high` are None.

    Args:
        rows: From `compare(per_episode=True)`. The episodes of all its seeds are pooled.
        first: A policy's label.
        second: Another.
        measure: A column, such as "peak_deficit", "mean_deficit" or "welfare".
        confidence: The level of the interval.
    """
    if not rows or any("episode" not in row for row in rows):
        raise ValueError("A paired difference needs a row for each episode. Call compare(per_episode=True).")
    for label in (first, second):
        known_name("policy", label, [policy for (policy,) in grouped(list(rows), "policy")])
    own = [row for row in rows if row["policy"] in (first, second)]
    known_name("measure", measure, [name for name in own[0] if all(_is_figure(row.get(name)) for row in own)])
    confidence = real_number("confidence", confidence, 0.5, 0.9999)
    swept = any(len(grouped(one, "budget")) > 1 for one in grouped(own, "policy").values())
    columns = [*(name for name in setting_columns() if name != "seed"), "adversary", *["budget"] * swept]
    differences = []
    for played in grouped(own, *columns).values():
        sides = [[row for row in played if row["policy"] == label] for label in (first, second)]
        if tables := _paired(sides, measure):
            setting = {name: played[0][name] for name in columns if name in played[0]}
            figures = _with_interval(*tables, confidence=confidence)
            differences.append({"first": first, "second": second, "measure": measure, **setting, **figures})
    if not differences:
        raise ValueError(f"{first} and {second} share no episode. Compare them in one setting, with the same seed.")
    return Results(differences)


def _is_figure(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and bool(np.isfinite(value))


def _paired(sides: list[list[Row]], measure: str) -> list[Array]:
    """For each side, [runs, episodes] over the episodes that every run played; or nothing, if there are none."""
    runs = [[_by_episode(run) for run in grouped(side, "run").values()] for side in sides]

    def row_of(run: dict[tuple[int, int], Row], seed: int, episode: int) -> Row | None:
        """An episode in which nothing is random stands for all of its seed."""
        first = run.get((seed, 0))
        return first if first and first.get("repeats") else run.get((seed, episode))

    every = [run for side in runs for run in side]
    shared = sorted(key for key in set[tuple[int, int]]().union(*every) if all(row_of(run, *key) for run in every))
    if not (shared and all(sides)):
        return []
    return [np.array([[(row_of(run, *key) or {})[measure] for key in shared] for run in side]) for side in runs]


def _by_episode(run: list[Row]) -> dict[tuple[int, int], Row]:
    episodes = {(row["seed"], row["episode"]): row for row in run}
    if len(episodes) < len(run):
        raise ValueError(
            f"An episode of {run[0]['policy']} comes twice. Give each comparison its own seed, or its own label."
        )
    return episodes


def _with_interval(*sides: Array, confidence: float) -> Row:
    """From [runs, episodes] for both sides.

    Samples of one size are joined as by Welch. His interval is too narrow where a sample of two meets a larger one, so
    those of different sizes are joined as by Banerjee: their half widths add in squares.
    """
    from scipy.special import stdtrit

    first, second = sides
    difference, unit = float(first.mean() - second.mean()), max(np.abs(side).max() for side in sides) or 1.0
    samples = first.mean(axis=0) - second.mean(axis=0), first.mean(axis=1), second.mean(axis=1)
    parts = [(np.var(sample / unit, ddof=1) / len(sample), len(sample) - 1) for sample in samples if len(sample) > 1]
    width = 0.0
    for count in {count for part, count in parts if part}:
        alike = np.array([part for part, own in parts if own == count])
        freedom = count / ((alike / alike.sum()) ** 2).sum()
        width = math.hypot(width, stdtrit(freedom, (1 + confidence) / 2) * np.sqrt(alike.sum()) * unit)
    return {
        "difference": difference,
        "low": difference - width if parts else None,
        "high": difference + width if parts else None,
        "episodes": first.shape[1],
        "runs": min((len(side) for side in sides if len(side) > 1), default=1),
    }
