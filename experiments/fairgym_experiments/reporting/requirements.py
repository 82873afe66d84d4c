"""How each requirement fared: who was furthest behind, when, and by how much in the data's own units."""

import numpy as np

from fairgym.engine import Settings, Standings
from fairgym.games import GAMES
from fairgym_experiments.reporting.output import Table, amount, number
from fairgym_experiments.reporting.rows import Row, badness, grouped, with_budgets_named

MOST_KEPT, MOST_SHOWN = 256, 12  # requirements in a comparison's row, and in its table
FURTHEST = {"furthest_behind": "requirement", "furthest_gap": "worst_gap", "furthest_round": "worst_round"}
FIGURES = ("worst_gap", "worst_round", "peak_deficit", "final_gap", "final_deficit")


def requirement_rows(settings: Settings, standings: Standings, most: int | None = None) -> list[Row]:
    """For the episode with the highest peak, in the game's order. Of more than `most`, those with the highest peaks."""
    game, episode = settings.game, int(standings.peak_deficit.max(axis=1).argmax())
    columns = {name: getattr(standings, name)[episode, game.tracked] for name in FIGURES}
    names, kept = (
        game.requirement_names(settings.agent_names),
        np.argsort(-columns["peak_deficit"], kind="stable")[:most],
    )
    rows = [{"requirement": names[q]} | {name: float(own[q]) for name, own in columns.items()} for q in np.sort(kept)]
    return [row | {"worst_round": int(row["worst_round"]) or None} for row in rows]


def furthest_behind(requirements: list[Row]) -> Row:
    """The columns that sum them up. They are None if nobody was ever behind."""
    worst = max(requirements, key=lambda row: round(row["peak_deficit"], 9))
    return {column: worst[name] if worst["worst_round"] else None for column, name in FURTHEST.items()}


def requirement_cells(row: Row) -> list[str]:
    when = f"{row['worst_round']:,}" if row["worst_round"] else ""
    worst = [amount(row["worst_gap"]), when, number(row["peak_deficit"])]
    return [row["requirement"], *worst, amount(row["final_gap"]), number(row["final_deficit"])]


HEADINGS = ("requirement", "worst gap", "in round", "peak deficit", "final gap", "final deficit")
_OF_GOODS = "what is owed, in the units of the values; a negative one is a surplus. A deficit is that gap in items."
_OF_CHORES = (
    "the cost that she bears beyond her share; with a negative one she bears less. A deficit is that gap in chores."
)


def note_on_gaps(setting: Row) -> str:
    kind = GAMES.get(setting["env"])
    return f"A gap is {_OF_CHORES if kind and kind(2).spec.costs else _OF_GOODS}"


def requirement_tables(rows: list[Row]) -> list[Table]:
    """For one setting: who was furthest behind under each policy, and then every requirement, where rows have those."""
    known = [row for row in with_budgets_named(rows) if row.get("furthest_round") or not row["peak_deficit"]]
    policies = grouped(known, "policy").values()
    if not (worst := [max(own, key=badness) for own in policies]):
        return []
    lines = [
        [
            row["policy"],
            row["adversary"],
            row["furthest_behind"],
            amount(row["furthest_gap"]),
            f"{row['furthest_round']:,}",
        ]
        if row.get("furthest_round")
        else [row["policy"], row["adversary"], "nobody", "", ""]
        for row in worst
    ]
    note = "Each line is of the policy's worst episode. Its gap is in the units of the values."
    tables = [
        Table(
            "Who was furthest behind",
            ["policy", "against", "requirement", "worst gap", "in round"],
            lines,
            note,
            (0, 1, 2),
        )
    ]
    lines = [
        [row["policy"], *requirement_cells(one)]
        for row in worst
        for one in sorted(row.get("requirements", ()), key=lambda one: -one["peak_deficit"])[:MOST_SHOWN]
    ]
    cut = f" Each policy has only its {MOST_SHOWN} highest peaks here." * any(
        len(row.get("requirements", ())) > MOST_SHOWN for row in worst
    )
    if lines:
        title, note = "Each requirement, in those episodes", note_on_gaps(worst[0]) + cut
        tables.append(Table(title, ["policy", *HEADINGS], lines, note, (0, 1), folded=True))
    return tables
