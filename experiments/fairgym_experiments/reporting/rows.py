"""The rows of a comparison, and their order."""

import math
from typing import Any

Row = dict[str, Any]
SUITE_MEASURES = ("worst_peak", "mean_deficit", "welfare")
BEST_RESPONSE = "best-response"
SCENARIO = ("env", "n_agents", "memory", "seed")  # the columns that tell a sweep's settings apart


def grouped(rows: list[Row], *columns: str) -> dict[Any, list[Row]]:
    """The rows by their values in these columns, in order of first appearance."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return groups


def badness(row: Row) -> tuple[float, ...]:
    """What ranks rows: the peak deficit, but first the earliest known end if a slack can end play."""
    earliest = min(row.get("worst_case") or math.inf, row["rounds"])
    ends = () if row["slack"] is None else (-earliest, -row["rounds"])
    return (*ends, round(row["peak_deficit"], 9))


def ranked(rows: list[Row]) -> list[Row]:
    """Within each setting, order policies by their worst row, and spread a worst case over its policy's rows."""
    ordered = []
    for scenario in grouped(rows, *SCENARIO).values():
        policies = []
        for own in grouped(scenario, "policy").values():
            attack = {key: value for key, value in own[0].items() if key.startswith("worst_case")}
            policies.append([row | attack for row in own])
        ordered += [row for own in sorted(policies, key=lambda own: max(map(badness, own))) for row in own]
    return ordered
