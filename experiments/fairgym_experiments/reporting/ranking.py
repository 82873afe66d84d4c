"""The tables that present a comparison, in the terminal and in the report."""

import itertools
import math
import statistics

from fairgym.engine import declared_arguments
from fairgym_experiments.reporting.measures import FULL_HISTORY, LYING
from fairgym_experiments.reporting.output import Table, number
from fairgym_experiments.reporting.rows import (
    BEST_RESPONSE,
    Row,
    badness,
    further_measures,
    grouped,
    is_searched,
    is_spared,
    is_unsettled,
    shared_harm,
    shared_rows,
    with_budgets_named,
)

TIE = 0.03  # a search cannot tell figures apart that are closer than this share
STOCHASTIC, UNSETTLED = "*", "?"
NOT_ATTACKED = "not attacked"


def game_title(row: Row) -> str:
    phrases = (argument.phrase(row.get(name)) for name, argument in declared_arguments().items() if argument.matters)
    return f"{row['env']}{''.join(phrases)}"


def scenario_title(row: Row) -> str:
    return f"{game_title(row)}, seed {row['seed']}"


def figure_text(row: Row, name: str) -> str:
    if name == "rounds" and row.get("broken") == 0 and is_searched(row):
        return "unknown"
    if name == "rounds" and row.get("broken") not in (1, None):
        return "≥ " + number(row[name], digits=1 if row["broken"] else 0)
    if name == "rounds":
        return number(row[name], row["rounds_ci"], 0 if row["rounds_ci"] is None else 1)
    return number(row[name], row[f"{name}_ci"]) + f" {UNSETTLED}" * (name == "peak_deficit" and is_unsettled(row))


def unsettled_note(rows: list[Row]) -> str:
    efforts = {row["policy"]: 0 for row in rows if is_unsettled(row)}
    for row in filter(is_unsettled, rows):
        efforts[row["policy"]] = max(efforts[row["policy"]], row["settling_effort"])
    cures = "; ".join(
        f"an effort of {effort} should settle it for {', '.join(name for name in efforts if efforts[name] == effort)}"
        for effort in sorted(set(efforts.values()))
    )
    doubt = f" {UNSETTLED} marks a peak on which the search's restarts disagree by over 10%, so a higher one is likely"
    return f"{doubt}: {cures}." if efforts else ""


def prefix_note(rows: list[Row]) -> str:
    """For the searches that did not reach the horizon."""
    short = [row for row in rows if (row.get("searched_rounds") or math.inf) < row["horizon"] and not row.get("broken")]
    if not short:
        return ""
    counts = " or ".join(f"{count:,}" for (count,) in sorted(grouped(short, "searched_rounds")))
    return f" The effort paid for a search of the first {counts} rounds, and more effort reaches further."


def _shared_note(rows: list[Row]) -> str:
    note = ""
    for own in grouped([row for row in rows if "shared_from" in row], "policy").values():
        row = max(own, key=shared_harm)
        harm = f"a peak of {number(row['shared_peak'])}"
        harm = harm if row["slack"] is None else f"a break after {row['shared_rounds']:.4g} rounds"
        note += f" The stream found against {row['shared_from']} does {row['policy']} more harm than its own: {harm}."
    return note


def _mean(rows: list[Row], name: str) -> str:
    """The mean over adversaries. They share seeds, so intervals are added, which errs on the wide side."""
    rows = shared_rows(rows)
    if any(row[name] is None for row in rows):
        return "none"
    widths = [row[f"{name}_ci"] or 0 for row in rows]
    return number(statistics.mean(row[name] for row in rows), statistics.mean(widths) or None)


def _worst_case(row: Row) -> list[str]:
    if row.get("worst_case") is None:
        return ["unknown", ""]
    share = row["worst_case_share"]
    exact = row["worst_case_exact"] and row.get("worst_case_grid") in (None, row["worst_case"])
    return [f"{'' if exact else '≤ '}{row['worst_case']}", "" if share is None else f"{share:.0%}"]


def _is_idle(row: Row) -> bool:
    """Whether the row's bound is above what any policy can reach."""
    return (row.get("proved_bound") or 0) > (row.get("ceiling") or math.inf)


def _bound(row: Row) -> str:
    return number(row.get("proved_bound") or math.inf, digits=2) + " (says nothing)" * _is_idle(row)


def _memory_note(worst: list[Row], forgetting: bool) -> str:
    note = " The full-history peak is the worst of the same play, had nothing been forgotten." * forgetting
    ceiling, idle = max(row.get("ceiling") or 0 for row in worst), any(map(_is_idle, worst))
    if ceiling and (idle or forgetting):
        note += f" No policy at all can pass the ceiling of {ceiling:.3g}"
        note += ", so a bound above it says nothing here." if idle else "."
    return note


def _is_tie(first: Row, second: Row) -> bool:
    """Whether the figures that rank two rows are within TIE, or within their intervals, of each other."""
    index, name = (-1, "peak_deficit") if first["slack"] is None else (0, "rounds")
    if (
        name == "rounds"
        and first.get("broken") == second.get("broken") == 0
        and badness(first)[0] == badness(second)[0]
    ):
        index, name = -1, "peak_deficit"
    low, high = sorted(abs(badness(row)[index]) for row in (first, second))
    return high - low <= max(TIE * high, sum(row[f"{name}_ci"] or 0 for row in (first, second)))


def _ranks(worst: list[Row]) -> list[str]:
    """For rows in their order. Neighbours that tie share a rank."""
    ranks = [1]
    for place, pair in enumerate(itertools.pairwise(worst), start=2):
        ranks.append(ranks[-1] if _is_tie(*pair) else place)
    return [f"{rank}{' (tie)' * (ranks.count(rank) > 1)}" for rank in ranks]


def _search_note(rows: list[Row]) -> str:
    searched = list(filter(is_searched, rows))
    names = " and ".join(search for (search,) in grouped(searched, "search"))
    versions = sorted({row["search_version"] for row in searched})
    note = f" Under {names}, a search attacks each policy separately, and a worse stream may exist."
    if efforts := sorted({row["effort"] for row in searched if "effort" in row}):
        note += f" Its effort was {' or '.join(f'{effort:g}' for effort in efforts)}."
    if len(versions) > 1:
        note += f" These rows mix versions {' and '.join(map(str, versions))} of the search, which cannot be compared."
    if spared := [policy for (policy,) in grouped(rows, "policy") if all(row["policy"] != policy for row in searched)]:
        note += f" It was left out for {', '.join(spared)}, whose figure is no worst case, and has no rank."
    if all(row["search"] != BEST_RESPONSE for row in searched) and any(row.get("stochastic") for row in rows):
        note += " An adaptive adversary can do far more harm to a stochastic policy; best-response is one."
    return note + prefix_note(searched) + unsettled_note(searched) + _shared_note(searched)


def runs_note(rows: list[Row]) -> str:
    return "".join(
        f" For {policy}, figures are means over {runs} training runs, and ± is a 95% interval over those."
        for policy, runs in grouped(rows, "policy", "runs")
        if (runs or 1) > 1
    )


def _note(rows: list[Row], ending: bool, ranks: list[str]) -> str:
    searched = list(filter(is_searched, rows))
    averaged = ""
    if len(grouped(rows, "adversary")) > 1:
        left_out = ", except the searches" if len(shared_rows(rows)) < len(rows) else ""
        averaged = f" Welfare and mean deficit are averages over the adversaries{left_out}."
    note = (
        f"{'Play ends when the slack breaks, so more rounds are better' if ending else 'A lower deficit is fairer'}. "
        f"Welfare is a share of the best possible.{averaged} "
        "A bound is the highest deficit that a proof allows for that policy."
    )
    if any("tie" in rank for rank in ranks):
        note += f" Neighbours tie if they are within {TIE:.0%}, or within their intervals."
    if any(row.get("stochastic") for row in rows):
        note += f" {STOCHASTIC} marks a stochastic policy, whose figures are means over episodes."
    if counts := sorted({row["episodes"] for row in rows if row["peak_deficit_ci"] and row.get("runs", 1) == 1}):
        note += f" ± is a 95% interval over {' or '.join(map(str, counts))} episodes."
    note += runs_note(rows)
    if any(row.get("broken") not in (1, None) for row in rows):
        note += " Where not every episode broke, ≥ marks a lower bound."
    if any("worst_case" in row for row in rows):
        note += " The worst case is the round of the earliest break found; ≤ marks one that is not exact on a grid."
    if any(row.get("broken") == 0 for row in searched) or any(row.get("worst_case", 0) is None for row in rows):
        note += " Unknown means that a search found no break, which does not show that there is none."
    if searched:
        note += _search_note(rows)
    elif rows[0].get("unseen") is False:
        note += " This is on the training data, so it overrates a learner. Give --test-data or --test-share."
    elif rows[0].get("unseen"):
        note += " This is on held-out rows."
    elif rows[0]["adversary"] != "data":
        note += " Without best-response, the order holds only against these adversaries."
    return note


def marked_name(rows: list[Row]) -> str:
    """That of the policy whose rows these are."""
    return rows[0]["policy"] + f" {STOCHASTIC}" * any(row.get("stochastic") for row in rows)


def tables(rows: list[Row]) -> list[Table]:
    """The ranking of one setting, each adversary's column if there are several, and the spread that coins cause."""
    rows = with_budgets_named(rows)
    policies = list(grouped(rows, "policy").values())
    adversaries = [adversary for (adversary,) in grouped(rows, "adversary")]
    ending, attacked = rows[0]["slack"] is not None, any("worst_case" in row for row in rows)
    measure, words = ("rounds", "rounds") if ending else ("peak_deficit", "peak deficit")
    several = len(adversaries) > 1
    headings = ["policy", f"worst {words}" if several else words, "rank", *["against"] * several, *["broken"] * ending]
    averaged, forgetting = ["mean_deficit", "welfare", *further_measures(rows)], FULL_HISTORY in further_measures(rows)
    averaged = [name for name in averaged if name not in (FULL_HISTORY, LYING)]
    headings += ["full-history peak"] * forgetting
    headings += [*(name.replace("_", " ") for name in averaged), "bound", *["worst case", "of optimum"] * attacked]
    worst_rows = [max(own, key=lambda row: (badness(row), row.get("search") == BEST_RESPONSE)) for own in policies]
    spared = [is_spared(own, rows) for own in policies]
    places = iter(_ranks([worst for worst, is_left in zip(worst_rows, spared, strict=True) if not is_left]))
    ranks = [NOT_ATTACKED if is_left else next(places) for is_left in spared]
    lines = []
    for own, worst, rank in zip(policies, worst_rows, ranks, strict=True):
        line = [marked_name(own), figure_text(worst, measure), rank, *[worst["adversary"]] * several]
        line += ["" if worst.get("broken") is None else f"{worst['broken']:.0%}"] * ending
        line += [figure_text(max(own, key=lambda row: row[FULL_HISTORY]), FULL_HISTORY)] if forgetting else []
        line += [*(_mean(own, name) for name in averaged), _bound(worst)]
        lines.append(line + (_worst_case(worst) if attacked else []))
    length = f", at most {rows[0]['horizon']:,} rounds" if ending else f", {rows[0]['rounds']:,} rounds"
    note, budgets = (
        _note(rows, ending, ranks) + _memory_note(worst_rows, forgetting),
        {row.get("budget") for row in rows},
    )
    for own in policies:
        if most := max(row.get("not_offered", 0) for row in own):
            note += f" {own[0]['policy']} chose up to {most:.3g} actions an episode that were not on offer."
    if len(budgets) == 1 and (budget := budgets.pop()) is not None:
        note += f" Every policy played with a shield, whose budget was {budget:g}."
    if fallback := next(filter(None, (row.get("fallback") for row in rows)), None):
        note += f" Where no action kept the budget, {fallback} decided."
    result = [
        Table(
            scenario_title(rows[0]) + length, headings, lines, note, left=(0, 2, 3) if several else (0, 2), splits=True
        )
    ]
    if several:
        cells = {(row["policy"], row["adversary"]): figure_text(row, measure) for row in rows}
        absent = {row["adversary"]: "left out" if is_searched(row) else "failed" for row in rows}
        lines = [
            [marked_name(own), *(cells.get((own[0]["policy"], name), absent[name]) for name in adversaries)]
            for own in policies
        ]
        title = f"{words.capitalize()} against each adversary"
        result.append(Table(title, ["policy", *adversaries], lines, splits=True))
    if (sampled := [row for row in rows if "peak_deficit_p95" in row]) and not ending:
        lines = [
            [
                row["policy"],
                row["adversary"],
                str(row["episodes"]),
                figure_text(row, measure),
                number(row["peak_deficit_p95"]),
            ]
            for row in sampled
        ]
        headings = ["policy", "against", "episodes", "mean", "95th percentile"]
        result.append(
            Table("Peak deficit of stochastic policies, over held-out episodes", headings, lines, left=(0, 1))
        )
    if lied := [row for row in rows if "lie" in row]:
        result.append(_lies_table(lied))
    return result


def _lies_table(rows: list[Row]) -> Table:
    lines = []
    for row in rows:
        gain = number(row[LYING], row[f"{LYING}_ci"]) if row[LYING] < math.inf else "infinite"
        kept = number(row["least_share_kept"])
        lines.append([row["policy"], row["adversary"], gain, kept, row["liar"], row["lie"]])
    note = (
        "The gain is the liar's true utility, over what the truth gets her. A better lie may exist. "
        "Least kept is the same ratio for the truthful agent who loses most."
    )
    return Table(
        "Gain from lying", ["policy", "against", "gain", "least kept", "liar", "lie"], lines, note, (0, 1, 4, 5)
    )
