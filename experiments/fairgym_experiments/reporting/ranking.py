"""The tables that present a comparison, in the terminal and in the report."""

import math
import statistics

from fairgym_experiments.reporting.output import Table, number
from fairgym_experiments.reporting.rows import BEST_RESPONSE, SUITE_MEASURES, Row, badness, grouped


def scenario_title(row: Row) -> str:
    slack = "" if row["slack"] is None else f", slack {row['slack']:g}"
    shares = [f"{float(share):.3g}" for share in row["entitlements"].split(",")] if "entitlements" in row else []
    entitled = f" entitled to {', '.join(shares[:8])}{', …' * (len(shares) > 8)}" * bool(shares)
    return f"{row['env']}, {row['n_agents']} agents{entitled}, {row['memory']} memory{slack}, seed {row['seed']}"


def _measure(row: Row, name: str) -> str:
    if name == "rounds" and row.get("broken") == 0 and row["adversary"] == BEST_RESPONSE:
        return "unknown"
    if name == "rounds" and row.get("broken") not in (1, None):
        return "≥ " + number(row[name], digits=1 if row["broken"] else 0)
    if name == "rounds":
        return number(row[name], row["rounds_ci"], 0 if row["rounds_ci"] is None else 1)
    return number(row[name], row[f"{name}_ci"])


def _mean(rows: list[Row], name: str) -> str:
    """The mean over adversaries. They share seeds, so intervals are added, which errs on the wide side."""
    widths = [row[f"{name}_ci"] or 0 for row in rows]
    return number(statistics.mean(row[name] for row in rows), statistics.mean(widths) or None)


def _worst_case(row: Row) -> list[str]:
    if row.get("worst_case") is None:
        return ["unknown", ""]
    share = row["worst_case_share"]
    exact = row["worst_case_exact"] and row.get("worst_case_grid") in (None, row["worst_case"])
    return [f"{'' if exact else '≤ '}{row['worst_case']}", "" if share is None else f"{share:.0%}"]


def _note(rows: list[Row], ending: bool, several: bool) -> str:
    note = (
        f"{'Play ends when the slack breaks, so more rounds are better' if ending else 'A lower deficit is fairer'}. "
        f"Welfare is a share of the best possible{'; it and the mean deficit average over adversaries' * several}. "
        "A bound is the most that is proved for that policy, whatever comes."
    )
    if any(row["peak_deficit_ci"] for row in rows):
        note += f" ± is a 95% interval over {max(row['episodes'] for row in rows)} episodes."
    if any(row.get("broken") not in (1, None) for row in rows):
        note += " Where not every episode broke, ≥ marks a lower bound."
    if any("worst_case" in row for row in rows):
        note += " The worst case is the round of the earliest break found; ≤ marks one that is not exact on a grid."
    searched = [row for row in rows if row["adversary"] == BEST_RESPONSE]
    if any(row.get("broken") == 0 for row in searched) or any(row.get("worst_case", 0) is None for row in rows):
        note += " Unknown means that a search found no break, which does not show that there is none."
    spared = [policy for (policy,) in grouped(rows, "policy") if all(row["policy"] != policy for row in searched)]
    if searched:
        note += " best-response searches for each policy's own weakness, and a worse stream may exist."
        note += f" It was left out for {', '.join(spared)}, whose place holds only against the others." * bool(spared)
    elif rows[0].get("unseen") is False:
        note += " This is on the training data, so it flatters a learner. Give --test-data or --test-share."
    elif rows[0].get("unseen"):
        note += " This is on rows that training never saw."
    elif rows[0]["adversary"] != "data":
        note += " Without best-response, the order holds only against these adversaries."
    return note


def tables(rows: list[Row]) -> list[Table]:
    """The ranking of one setting, and each adversary's column if there are several."""
    policies = {policy: own for (policy,), own in grouped(rows, "policy").items()}
    adversaries = [adversary for (adversary,) in grouped(rows, "adversary")]
    ending, attacked = rows[0]["slack"] is not None, any("worst_case" in row for row in rows)
    measure, words = ("rounds", "rounds") if ending else ("peak_deficit", "peak deficit")
    several = len(adversaries) > 1
    headings = ["policy", f"worst {words}" if several else words, *["against"] * several, *["broken"] * ending]
    headings += ["mean deficit", "welfare", "bound", *["worst case", "of optimum"] * attacked]
    lines = []
    for policy, own in policies.items():
        worst = max(own, key=lambda row: (badness(row), row["adversary"] == BEST_RESPONSE))
        line = [policy, _measure(worst, measure), *[worst["adversary"]] * several]
        line += ["" if worst.get("broken") is None else f"{worst['broken']:.0%}"] * ending
        line += [
            _mean(own, "mean_deficit"),
            _mean(own, "welfare"),
            number(worst.get("proved_bound") or math.inf, digits=2),
        ]
        lines.append(line + (_worst_case(worst) if attacked else []))
    title = scenario_title(rows[0]) + ("" if ending else f", {rows[0]['rounds']:,} rounds")
    result = [Table(title, headings, lines, _note(rows, ending, several), left=(0, 2) if several else (0,))]
    if several:
        cells = {(row["policy"], row["adversary"]): _measure(row, measure) for row in rows}
        absent = {name: "left out" if name == BEST_RESPONSE else "failed" for name in adversaries}
        lines = [[policy, *(cells.get((policy, name), absent[name]) for name in adversaries)] for policy in policies]
        title = f"{words.capitalize()} against each adversary"
        result.append(Table(title, ["policy", *adversaries], lines, splits=True))
    return result


def suite_table(rows: list[Row]) -> Table:
    def beside_the_rule(row: Row, name: str) -> str:
        return "unknown" if row[name] is None else f"{row[name]:.3f} ({row[f'{name}_ratio']:.2f}×)"

    lines = [
        [row["env"], str(row["n_agents"]), row["policy"], *(beside_the_rule(row, m) for m in SUITE_MEASURES)]
        for row in rows
    ]
    note = (
        "× is the ratio to the potential rule. The worst peak is over all adversaries and best-response; "
        "the other two are means over the adversaries without it."
    )
    title = f"The suite {rows[0]['suite']}, version {rows[0]['suite_version']}"
    return Table(title, ["game", "agents", "policy", "worst peak", "mean deficit", "welfare"], lines, note, (0, 2))
