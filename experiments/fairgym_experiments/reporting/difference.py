"""Whether one policy is ahead of another, on the same episodes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fairgym.support import Array
from fairgym.support.checks import known_name, real_number, whole_number
from fairgym_experiments.reporting.rows import Row, grouped, setting_columns
from fairgym_experiments.reporting.shown import Results

_RESAMPLES, _AT_ONCE = 9999, 2**22  # the second counts numbers


def paired_difference(
    rows: Sequence[Row],
    first: str,
    second: str,
    measure: str = "peak_deficit",
    *,
    confidence: float = 0.95,
    seed: int = 0,
) -> Results:
    """The mean of `first` less `second` over the episodes that both played, with a bootstrap interval.

    It returns a row for each setting and adversary, with `difference`, `low` and `high`. The interval is SciPy's
    percentile bootstrap. It resamples the episodes in pairs, and the training runs of each label that has several.
    `runs` is the fewest that such a label has. With fewer than about ten, a bootstrap interval is too narrow.

    Args:
        rows: From `compare(per_episode=True)`. The episodes of all its seeds are pooled.
        first: A policy's label.
        second: Another.
        measure: A column, such as "peak_deficit", "mean_deficit" or "welfare".
        confidence: The level of the interval.
        seed: For the resampling.
    """
    if not rows or any("episode" not in row for row in rows):
        raise ValueError("A paired difference needs a row for each episode. Call compare(per_episode=True).")
    for label in (first, second):
        known_name("policy", label, [policy for (policy,) in grouped(list(rows), "policy")])
    own = [row for row in rows if row["policy"] in (first, second)]
    known_name("measure", measure, [name for name in own[0] if all(_is_figure(row.get(name)) for row in own)])
    options: dict[str, Any] = {"confidence_level": real_number("confidence", confidence, 0.5, 0.9999)}
    swept = any(len(grouped(one, "budget")) > 1 for one in grouped(own, "policy").values())
    columns = [*(name for name in setting_columns() if name != "seed"), "adversary", *["budget"] * swept]
    differences = []
    for played in grouped(own, *columns).values():
        sides = [[row for row in played if row["policy"] == label] for label in (first, second)]
        if tables := _paired(sides, measure):
            setting = {name: played[0][name] for name in columns if name in played[0]}
            rng = np.random.default_rng(whole_number("seed", seed, 0))
            figures = _bootstrapped(*tables, **options, random_state=rng)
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


def _bootstrapped(first: Array, second: Array, **options: Any) -> Row:
    """From [runs, episodes] for each side. What is resampled are indices: of episodes, and of each side's runs."""
    from scipy.stats import bootstrap

    def difference(episodes: Array, first_runs: Array, second_runs: Array, axis: int = -1) -> Array:
        first_mean, second_mean = (
            table[runs[..., :, None], episodes[..., None, :]].mean(axis=(-2, -1))
            for table, runs in ((first, first_runs), (second, second_runs))
        )
        return first_mean - second_mean

    counts = first.shape[1], len(first), len(second)
    indices = [np.arange(count) if count > 1 else np.zeros(2, dtype=int) for count in counts]  # SciPy wants two
    batch = max(1, _AT_ONCE // (2 * (first.size + second.size)))
    found = bootstrap(indices, difference, n_resamples=_RESAMPLES, batch=batch, method="percentile", **options)
    low, high = map(float, found.confidence_interval)
    return {
        "difference": float(first.mean() - second.mean()),
        "low": low,
        "high": high,
        "episodes": counts[0],
        "runs": min((count for count in counts[1:] if count > 1), default=1),
    }
