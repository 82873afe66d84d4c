"""The audit of a log, as tables, as a figure and as a page."""

import dataclasses
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym.support import Array
from fairgym.support.files import check_writable, write_whole
from fairgym.support.pickling import pickled_by_name
from fairgym_experiments.reporting import column, figures, pictures
from fairgym_experiments.reporting.output import Table, amount, as_text, number, render
from fairgym_experiments.reporting.report import as_link, versions
from fairgym_experiments.reporting.requirements import HEADINGS, note_on_gaps, requirement_cells
from fairgym_experiments.reporting.rows import Row
from fairgym_experiments.reporting.typesetting import kind_of, typeset

BUDGET = 1  # of `dual`, and of the benchmark in hindsight
MOST_LINES, MOST_CURVES = 100, 8
CAVEAT = (
    "Values are taken as given. Under another rule, the agents might have reported other values, and other rounds "
    "might have come."
)
_CLASSICAL = "PROPc holds if c more items would give each agent her share, and EFc if c fewer would end each envy."
_WORDS = {
    "classical_prop": "least c for PROPc",
    "classical_ef": "least c for EFc",
    "nash_welfare": "Nash welfare",
    "generalized_gini": "generalised Gini welfare",
    "alpha_fair": "α-fair welfare, at α = 1",
    "jain_index": "Jain's index",
    "influence_gini": "Gini coefficient of influence",
}


@pickled_by_name
@dataclass(repr=False, eq=False)
class Audit:
    """What `audit_log` found. As text, and in a notebook, it is its tables.

    Attributes:
        title: The log and the game, in words.
        setting: The game's name as `env`, and its settings, as in a comparison's row.
        requirements: A dict for each, with `requirement`, `worst_gap`, `worst_round`, `worst_label`, `peak_deficit`,
            `final_gap` and `final_deficit`. Gaps are in the log's units, and rounds count from 1.
        policies: A dict for `logged`, and one for each rule beside it, with the peak and final deficit and the welfare.
        hindsight_welfare: The most that is possible with every final deficit within 1, or None if it is left out.
        measures: The classical audits and the measures of the log, by their names in `fairgym.audit`.
        notes: What was left out, and why.
        rounds: [points], the rounds after which `gaps` were taken.
        gaps: [points, requirements].
    """

    title: str
    setting: Row
    requirements: list[Row]
    policies: list[Row]
    hindsight_welfare: float | None
    measures: dict[str, float]
    notes: list[str]
    rounds: Array
    gaps: Array

    def _tables(self) -> list[Table]:
        ranked = sorted(self.requirements, key=lambda row: -round(row["peak_deficit"], 9))
        labelled = any(row["worst_label"] not in (None, str(row["worst_round"])) for row in ranked)
        lines = [requirement_cells(row) + [row["worst_label"] or ""] * labelled for row in ranked[:MOST_LINES]]
        cut = f" These are the {MOST_LINES} highest peaks of {len(ranked):,}." * (len(ranked) > MOST_LINES)
        note = note_on_gaps(self.setting) + cut
        tables = [Table(self.title, [*HEADINGS, *["worst at"] * labelled], lines, note, (0, len(HEADINGS)))]
        lines = [
            [
                row["policy"] + f", budget {BUDGET}" * bool(row["budget"]),
                *(number(row[name]) for name in ("peak_deficit", "final_deficit", "welfare")),
                row["furthest_behind"] or "nobody",
            ]
            for row in self.policies
        ]
        if self.hindsight_welfare is not None:
            lines.append(["in hindsight", "", f"≤ {BUDGET}", f"≤ {number(self.hindsight_welfare)}", ""])
        note = " ".join(["Welfare is a share of the best possible.", *self.notes, CAVEAT])
        headings = ["decisions", "peak deficit", "final deficit", "welfare", "furthest behind"]
        tables.append(Table("The log, and rules on the same rounds", headings, lines, note, (0, 4)))
        lines = [[_WORDS.get(name, name.replace("_", " ")), amount(figure)] for name, figure in self.measures.items()]
        note = _CLASSICAL if any("least c" in line[0] for line in lines) else ""
        return tables + [Table("Measures of the log", ["measure", "value"], lines, note)] * bool(lines)

    def table(self) -> str:
        """The tables that `fairgym audit` prints, as text."""
        return as_text(self._tables())

    __repr__ = table

    def _repr_html_(self) -> str:
        return render("tables.html", tables=self._tables())

    def as_dict(self) -> dict[str, Any]:
        """All but the curves, in plain numbers and text, as `fairgym audit --json` prints it."""
        names = (field.name for field in dataclasses.fields(self) if field.name not in ("rounds", "gaps"))
        return {name: getattr(self, name) for name in names}

    def plot(self, ax: Any = None) -> Any:
        """Draw each requirement's gap by round, and return the axes. Of more than 8, those with the highest peaks.

        Args:
            ax: Matplotlib axes. By default, those of a new figure.
        """
        ax, handles = column.or_new(ax), {}
        shown = np.sort(np.argsort([-row["peak_deficit"] for row in self.requirements], kind="stable")[:MOST_CURVES])
        for place, q in enumerate(shown):
            marks = figures.marks_of(place, len(shown), len(self.rounds))
            style = {"linewidth": 1.2, "markersize": 4, "markevery": marks} | figures.look_of(place)
            (handles[self.requirements[q]["requirement"]],) = ax.plot(self.rounds, self.gaps[:, q], **style)
        ax.axhline(0, color="0.5", linewidth=0.6, zorder=0)
        ax.set(xlabel="round", ylabel="gap, in the log's units")
        figures.count_rounds(ax)
        return column.finished(ax, handles)

    def save(self, path: str | os.PathLike[str], kind: str | None = None) -> None:
        """Write the tables as LaTeX or Markdown, or with the figure as a self-contained page.

        Args:
            path: The file, which ends in .tex, .md or .html.
            kind: "tex", "md" or "html", whatever the ending is.
        """
        check_writable(path)
        if (kind := kind_of(path, kind, "html")) != "html":
            return write_whole(path, typeset(self._tables(), kind))
        with pictures.figure(11, 4.5) as figure:
            self.plot(figure.add_subplot())
            drawn = {"link": as_link(figure), "cut": len(self.requirements) > MOST_CURVES and MOST_CURVES}
        stride = int(self.rounds[1])
        return write_whole(
            path, render("audit.html", tables=self._tables(), stride=stride, versions=versions(), **drawn)
        )
