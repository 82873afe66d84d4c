"""Print the tables of the page on voting.

python voting.py [EUROVISION.csv]
"""

from typing import Any

import gymnasium as gym

import fairgym
from common import EUROVISION, WORDS, Rows, cases, compare, printed
from fairgym import audit
from fairgym_agents import make_policy
from fairgym_experiments.reporting.output import number

RULES = [
    *("potential", "priced", "perpetual-pav", "perpetual-consensus", "perpetual-phragmen", "perpetual-quota"),
    *("random-dictator", "utilitarian"),
]
COUNTING = ["perpetual-consensus", "perpetual-quota"]  # their formulas count all voters
MEASURES = ["quota_compliance", "influence_gini", "longest_dry_spell"]


def played(rules: list[str], **playing: Any) -> dict[str, dict[str, Any]]:
    rows = compare("ProportionalVoting", policies=rules, measures=MEASURES, episodes=256, **playing)
    return {row["policy"]: row for row in rows}


def on_eurovision(path: str) -> dict[str, dict[str, Any]]:
    """A rule that takes no absences sees an absent country as one that values nothing, which gives the same gaps."""
    stream, with_zeros = (fairgym.load_stream(path, columns=EUROVISION, missing=one) for one in ("absent", "zero"))
    rows = played([rule for rule in RULES if rule not in COUNTING], data=stream) | played(COUNTING, data=with_zeros)
    for rule in COUNTING:
        env = gym.make("fairgym/ProportionalVoting-v0", data=with_zeros)
        policy = make_policy(rule, env)
        state = None
        observation = env.reset()[0]
        chosen = []
        for _ in range(len(stream)):
            action, state = policy.predict(observation, state)
            observation = env.step(action)[0]
            chosen.append(action)
        rows[rule] |= {name: getattr(audit, name)(stream, chosen) for name in MEASURES}
    return rows


@printed
def rules(title: str, rows: dict[str, dict[str, Any]], attacked: bool) -> Rows:
    names = ["peak_deficit", "welfare", *MEASURES]
    headings = [title, *(name.replace("_", " ") for name in names)]
    yield [*headings, "peak under attack"] if attacked else headings
    for rule in RULES:
        cells = [number(rows[rule][name], digits=digits) for name, digits in zip(names, (2, 3, 3, 3, 1), strict=True)]
        if attacked:
            found = compare(
                "ProportionalVoting", policies=[rule], adversaries=["best-response"], seed=cases([0, 1, 2]), effort=1
            )
            cells.append(number(max(row["peak_deficit"] for row in found), digits=1))
        yield [rule, *cells]
    print(
        "The widest 95% intervals:",
        {name: round(max(row[f"{name}_ci"] or 0 for row in rows.values()), 3) for name in names},
    )


if __name__ == "__main__":
    for path in WORDS:
        rules("Eurovision", on_eurovision(path), attacked=False)
    rules("spatial", played(RULES, adversaries=["spatial"]), attacked=True)
