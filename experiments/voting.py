"""Print the tables of the page on voting.

python voting.py [EUROVISION.csv]
"""

import sys
from typing import Any

import fairgym
from fairgym_experiments import compare
from fairgym_experiments.reporting.output import number

RULES = [
    *("potential", "priced", "perpetual-pav", "perpetual-consensus", "perpetual-phragmen", "perpetual-quota"),
    *("random-dictator", "utilitarian"),
]
MEASURES = ["quota_compliance", "influence_gini", "longest_dry_spell"]
COLUMNS = {"round": "year", "agent": "from_country", "outcome": "to_country", "value": "total_points"}


def print_rules(title: str, attacked: bool, **playing: Any) -> None:
    rows = {row["policy"]: row for row in compare("ProportionalVoting", policies=RULES, measures=MEASURES, **playing)}
    names = ["peak_deficit", "welfare", *MEASURES]
    headings = [title, *(name.replace("_", " ") for name in names), *["peak under attack"] * attacked]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for rule in RULES:
        cells = [number(rows[rule][name], digits=digits) for name, digits in zip(names, (2, 3, 3, 3, 1), strict=True)]
        if attacked:
            found = compare(
                "ProportionalVoting", policies=[rule], adversaries=["best-response"], seed=[0, 1, 2], effort=1
            )
            cells.append(number(max(row["peak_deficit"] for row in found), digits=1))
        print(f"| `{rule}` | {' | '.join(cells)} |", flush=True)
    print(
        "The widest 95% intervals:",
        {name: round(max(row[f"{name}_ci"] or 0 for row in rows.values()), 3) for name in names},
    )


if __name__ == "__main__":
    for path in sys.argv[1:]:
        print_rules("Eurovision", False, data=fairgym.load_stream(path, columns=COLUMNS, missing="zero"), episodes=256)
    print_rules("`spatial`", True, adversaries=["spatial"], episodes=256)
