"""The voting rules in ProportionalVoting, on `spatial`.

python voting.py
"""

from common import Rows, cases, compare, printed
from fairgym_experiments.reporting.output import number

RULES = (
    *("potential", "priced", "perpetual-pav", "perpetual-consensus", "perpetual-phragmen", "perpetual-quota"),
    "random-dictator",
)
MEASURES = ("quota_compliance", "influence_gini", "longest_dry_spell")
DIGITS = dict(zip(("peak_deficit", "welfare", *MEASURES), (2, 3, 3, 3, 1), strict=True))


@printed
def rules() -> Rows:
    yield ["rule", *(name.replace("_", " ") for name in DIGITS)]
    for rule in cases(RULES):
        (row,) = compare(
            "ProportionalVoting", policies=[rule], adversaries=["spatial"], measures=MEASURES, episodes=256
        )
        yield [rule, *(number(row[name], digits=digits) for name, digits in DIGITS.items())]


if __name__ == "__main__":
    rules()
