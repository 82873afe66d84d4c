"""The tables of scores, and of the leaderboard."""

from fairgym_experiments.reporting.output import Table, number
from fairgym_experiments.reporting.rows import Row, grouped

MEAN = "mean"  # in place of a task's name
_FIGURES = {"worst_peak": 1, "welfare": 3, "mean_peak": 2}  # and their decimals


def scale_note(row: Row) -> str:
    """What scores 0 and 1 in a row's task."""
    parts = []
    if row["peak_zero"] is not None:
        parts.append(f"A worst peak of {row['peak_zero']:g} scores 0, and one of {row['peak_one']:g} scores 1.")
    if row["welfare_zero"] is not None:
        parts.append(f"A welfare of {row['welfare_zero']:g} scores 0, and one of {row['welfare_one']:g} scores 1.")
    if row["penalty"]:
        parts.append(f"The welfare loses {row['penalty']:g} for each item by which the mean peak passes 1.")
    if len(parts) == 2 and not row["penalty"]:
        parts.append("The lesser score counts.")
    return " ".join(parts)


def _task_table(rows: list[Row]) -> Table:
    """Where there are entries, a last column tells their kinds apart, and the other rows are marked."""
    first = rows[0]
    figures = [name for name in _FIGURES if first[name] is not None]
    has_entries = any("learned_alone" in row for row in rows)
    lines = []
    for row in sorted(rows, key=lambda row: -row["score"]):
        line = [row["policy"], number(row["score"], row["score_ci"], 2)]
        line += [number(row[name], digits=_FIGURES[name]) for name in figures] + [str(row["runs"])]
        if has_entries:
            line.append({True: "learned alone", False: "with help", None: "<- yours"}[row.get("learned_alone")])
        lines.append(line)
    headings = ["policy", "score", *(name.replace("_", " ") for name in figures), "runs"]
    note = scale_note(first)
    if any(row["score_ci"] for row in rows):
        note += " ± is a 95% interval over the runs."
    if has_entries:
        headings.append("entry")
        note += " An entry learned alone, from the task's observation, or has help from a rule, a shield or features."
    if any(row.get("quick") and row["worst_peak"] for row in rows):
        note += " A quick score comes from a weaker search, and is usually too high."
    versions = f"{first['task']}-v{first['task_version']}"
    if first["worst_peak"] is not None:
        versions += f", search version {first['search_version']}"
    return Table(versions, headings, lines, note, left=(0, len(figures) + 3))


def score_tables(rows: list[Row]) -> list[Table]:
    by_task = grouped([row for row in rows if row["task"] != MEAN], "task", "task_version", "search_version")
    tables = [_task_table(own) for own in by_task.values()]
    if means := sorted((row for row in rows if row["task"] == MEAN), key=lambda row: -row["score"]):
        lines = [[row["policy"], number(row["score"], row["score_ci"], 2), ", ".join(row["tasks"])] for row in means]
        tables.append(Table("Mean score", ["policy", "score", "over"], lines, left=(0, 2)))
    return tables
