"""Comparisons with many workers, long tables and long waits."""

import numpy as np
import pytest
import scipy.optimize

from fairgym import Stream, audit
from fairgym_experiments import compare
from fairgym_experiments.reporting import frontier, progress
from fairgym_experiments.reporting.report import report_page


def test_a_log_of_progress_repeats_no_line(monkeypatch, capsys):
    monkeypatch.setattr(progress, "LOG_EVERY", 0)
    with progress.progress("Working") as report:
        for share in (0.5, 0.501, 0.502, 0.6):
            report(share, "one step")
    assert capsys.readouterr().err.splitlines() == ["Working: 50%, one step", "Working: 60%, one step"]


def by_the_definition(table, budget, weights):
    """The linear program in which each round [outcomes, agents] is split between its outcomes."""
    rounds, outcomes, _ = table.shape
    owed = weights / weights.sum() * table.max(axis=1).sum(axis=0) - budget * table.max(axis=(0, 1))
    flat, once = table.reshape(rounds * outcomes, -1), np.kron(np.eye(rounds), np.ones(outcomes))
    result = scipy.optimize.linprog(-flat.sum(axis=1), -flat.T, -owed, once, np.ones(rounds))
    return -result.fun / table.sum(axis=2).max(axis=1).sum()


@pytest.mark.parametrize("kind", ["skewed", "points", "identical", "public", "one wants nothing"])
@pytest.mark.parametrize("budget", [0, 1.5, 40, 1e6])
def test_a_long_stream_gives_the_programs_value(kind, budget):
    rng, weights = np.random.default_rng(0), np.array([4, 3, 2, 1.0])
    values = rng.random((600, 3, 4) if kind == "public" else (600, 4)) ** 2 * [0.01, 0.3, 1, 7]
    values = {
        "points": values.round(),
        "identical": values[..., 3:].repeat(4, -1),
        "one wants nothing": values * [1, 0, 1, 1],
    }.get(kind, values)
    table = values if kind == "public" else values[:, :, None] * np.eye(4)
    assert audit.hindsight_welfare(values, budget, weights) == pytest.approx(
        by_the_definition(table, budget, weights), abs=1e-7
    )


@pytest.mark.parametrize(
    ("shape", "lines", "words"),
    [((100, 4), 2, ""), ((10_000, 4), 1, "in every round is left out"), ((2000, 100), 0, "in hindsight is left out")],
)
def test_a_report_leaves_out_the_lines_that_would_take_too_long_and_says_so(shape, lines, words):
    data, steps = Stream(np.random.default_rng(0).random(shape)), []
    rows = compare(policies=["utilitarian"], data=data)
    page = report_page(rows, "", {"data": data}, [], lambda share, step: steps.append(share))
    assert page.count("The dashed line") + page.count("The dotted line") == lines
    assert words in page and ("left out, since" in page) == (lines < 2)
    assert len(steps) == 1 + 7 * lines and steps == sorted(steps)


def test_the_hindsight_line_of_a_long_table_needs_only_small_programs(monkeypatch):
    sizes, linprog = [], scipy.optimize.linprog
    monkeypatch.setattr(
        scipy.optimize, "linprog", lambda costs, *a, **k: sizes.append(len(costs)) or linprog(costs, *a, **k)
    )
    data = Stream(np.random.default_rng(0).random((100_000, 5)) * np.linspace(0.2, 1, 5))
    rows = compare(policies=["potential"], data=data)
    fair, free = frontier.frontier(rows, {"data": data}, np.array([1, 1e6]))
    assert rows[0]["welfare"] < fair < free == pytest.approx(1) and max(sizes) < 1000
