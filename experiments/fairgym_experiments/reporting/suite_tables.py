"""The tables of a suite."""

from fairgym_experiments.reporting.output import Table, number
from fairgym_experiments.reporting.ranking import (
    STOCHASTIC,
    UNSETTLED,
    marked_name,
    runs_note,
    unsettled_note,
)
from fairgym_experiments.reporting.rows import SUITE_MEASURES, Row, grouped, is_unsettled

_MEANINGS = {
    "worst_peak": "The worst peak deficit is over all adversaries and best-response.",
    "oblivious_peak": "The oblivious search fixes the whole stream in advance.",
    "mean_deficit": "The mean deficit is over the suite's own adversaries, without the searches.",
    "welfare": "Welfare is the mean over the adversaries, without the searches.",
}


def _figure(row: Row, name: str) -> str:
    mark = f" {UNSETTLED}" * (name == "worst_peak" and is_unsettled(row))
    return "unknown" if row[name] is None else number(row[name], row.get(f"{name}_ci")) + mark


def _times(ratio: float | None) -> str:
    return "" if ratio is None else f"{ratio:.2f}×"


def _title(rows: list[Row]) -> str:
    versions = " and ".join(str(version) for (version,) in grouped(rows, "search_version") if version)
    search = f", with version {versions} of the search" * bool(versions)
    return f"The suite {rows[0]['suite']}, version {rows[0]['suite_version']}{search}"


def _marks(rows: list[Row]) -> str:
    stochastic = f" {STOCHASTIC} marks a stochastic policy." * any(row["stochastic"] for row in rows)
    return stochastic + runs_note(rows) + unsettled_note(rows)


def _table_of(rows: list[Row], name: str) -> Table:
    lines = []
    for own in grouped(rows, "setting").values():
        first = own[0]
        lines.append([first["setting"], "", "", ""])
        if first[f"{name}_best_rule"]:
            lines.append([f"  best rule: {first[f'{name}_best_rule']}", _figure(first, f"{name}_best"), "", ""])
        for row in own:
            ratios = (_times(row[f"{name}_{kind}"]) for kind in ("ratio", "to_best"))
            lines.append([f"  {marked_name([row])}", _figure(row, name), *ratios])
    note = _MEANINGS[name] + " A number after the game counts its agents."
    if any(row["search_version"] is None for row in rows):
        note += " A name after it is a generator, which is played alone."
        budgeted = dict.fromkeys(row["setting"].split(", ")[-1] for row in rows if row["budget"])
        note += f" On {' and '.join(budgeted)}, all play with a budget of 1." * bool(budgeted)
    headings = ["setting and policy", name.replace("_", " "), "to potential", "to best rule"]
    return Table(_title(rows), headings, lines, note + _marks(rows))


def suite_tables(rows: list[Row]) -> list[Table]:
    """One table for each figure that some policy has."""
    tables = []
    for name in SUITE_MEASURES:
        settings = [own for own in grouped(rows, "setting").values() if any(row[name] is not None for row in own)]
        if settings:
            tables.append(_table_of([row for own in settings for row in own], name))
    return tables
