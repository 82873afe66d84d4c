"""A sweep as one table for a paper: policies by settings."""

import re
import statistics
from typing import NamedTuple

from fairgym_experiments.reporting.output import Table, number
from fairgym_experiments.reporting.ranking import (
    NOT_ATTACKED,
    STOCHASTIC,
    UNSETTLED,
    game_title,
    marked_name,
    prefix_note,
    runs_note,
    unsettled_note,
)
from fairgym_experiments.reporting.rows import (
    Row,
    badness,
    grouped,
    is_searched,
    is_spared,
    is_unsettled,
    setting_columns,
    with_budgets_named,
)


class Entry(NamedTuple):
    """One policy in one setting. The least `harm` is best, and one that is None does not compete."""

    text: str
    harm: float | None = None


def swept_settings(rows: list[Row]) -> list[str]:
    """The settings in which rows differ. One that follows from others, as n_outcomes may from n_agents, is none."""
    swept: list[str] = []
    for name in setting_columns():
        if name != "seed" and len(grouped(rows, *swept, name)) > len(grouped(rows, *swept)):
            swept.append(name)
    return swept


def _entry(own: list[Row], everyone: list[Row]) -> Entry:
    """The worst figure over the adversaries, as a mean over the seeds."""
    if not own:
        return Entry("")
    if is_spared(own, everyone):
        return Entry(NOT_ATTACKED)
    worst = [max(rows, key=badness) for rows in grouped(own, "seed").values()]
    name = "peak_deficit" if own[0]["slack"] is None else "rounds"
    figure = statistics.mean(row[name] for row in worst)
    width = statistics.mean(row[f"{name}_ci"] or 0 for row in worst) or None
    if name == "rounds":
        text = number(figure, width, 1)
        return Entry(text if all(row["broken"] == 1 for row in worst) else f"≥ {text}", -round(figure, 1))
    text = number(figure, width, 2)
    return Entry(f"{text} {UNSETTLED}" if any(map(is_unsettled, worst)) else text, round(figure, 2))


def _note(rows: list[Row]) -> str:
    note = f"Each figure is the worst over {', '.join(name for (name,) in grouped(rows, 'adversary'))}."
    note += " The best in each column is bold."
    if (seeds := len(grouped(rows, "seed"))) > 1:
        note += f" It is a mean over {seeds} seeds."
    searched = list(filter(is_searched, rows))
    for version, effort in grouped(searched, "search_version", "effort"):
        note += f" The search had version {version}" + (f" and an effort of {effort:g}." if effort else ".")
    if any(row.get("stochastic") for row in rows):
        note += f" {STOCHASTIC} marks a stochastic policy."
    if any(row["peak_deficit_ci"] for row in rows):
        note += " ± is a 95% interval."
    if any(row.get("broken") not in (1, None) for row in rows):
        note += " Where not every episode broke, ≥ marks a lower bound."
    return note + runs_note(rows) + prefix_note(searched) + unsettled_note(searched)


def sweep_table(rows: list[Row]) -> Table:
    """A line for each policy and a column for each setting, with the worst peak, or under a slack the rounds."""
    rows = with_budgets_named(rows)
    swept = swept_settings(rows)
    policies = grouped(rows, "policy")
    headings = ["policy"]
    lines = [[marked_name(own)] for own in policies.values()]
    bold = set()
    for column, (values, setting) in enumerate(grouped(rows, *swept).items(), start=1):
        headings.append(", ".join("none" if value is None else str(value) for value in values))
        by_policy = grouped(setting, "policy")
        entries = [_entry(by_policy.get(policy, []), rows) for policy in policies]
        least = min((entry.harm for entry in entries if entry.harm is not None), default=None)
        for line, entry in enumerate(entries):
            lines[line].append(entry.text)
            if entry.harm is not None and entry.harm == least:
                bold.add((line, column))
    slacks = {row["slack"] is not None for row in rows}
    figures = [("worst peak deficit", "rounds until the slack breaks")[slack] for slack in sorted(slacks)]
    varying = [name for name in setting_columns() if len(grouped(rows, name)) > 1]
    shared = game_title(rows[0] | dict.fromkeys(varying) | {"env": "each game" if "env" in swept else rows[0]["env"]})
    title = f"{' or '.join(figures).capitalize()} by {' and '.join(swept).replace('_', ' ')}, in {shared}"
    if "horizon" not in varying:
        title += f", {rows[0]['horizon']:,} rounds"
    label = re.sub("[^a-z0-9]+", "-", " ".join([rows[0]["env"], *swept]).lower())
    return Table(title, headings, lines, _note(rows), splits=True, bold=frozenset(bold), label=f"tab:{label}")
