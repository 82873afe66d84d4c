import math
import sys
import textwrap

import cloup
from cloup import option

from fairgym_experiments.claims import CLAIMS, OWN_CLAIMS
from fairgym_experiments.claims.tools import Curves
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting import pictures
from fairgym_experiments.reporting.output import Table, print_table, to_json
from fairgym_experiments.reporting.progress import progress


@cloup.command("reproduce", epilog=flags.example("reproduce --plot curves.png"))
@option("--plot", metavar="FILE.png", help="Draw the paper's curves from the measured play.")
@flags.as_json
def command(plot: str | None, as_json: bool) -> None:
    """Check the paper's claims, and fairgym's own.

    It exits with 1 if one fails.
    """
    if plot:
        pictures.picture_kind(plot)
    claims = [(part, claim) for part, own in (CLAIMS | OWN_CLAIMS).items() for claim in own]
    rows, curves = [], {}
    with progress("Checking") as report:
        for done, (part, claim) in enumerate(claims):
            title = claim.__doc__ or claim.__name__
            report(done / len(claims), title)
            finding = claim()
            row = {"part": part, "claim": title, "expected": finding.expected, "measured": finding.measured}
            rows.append(row | {"holds": bool(finding.holds), "in_paper": part in CLAIMS})
            if finding.curves:
                curves[title] = finding.curves
    if plot:
        _draw(curves, plot)
    holding = sum(map(bool, (row["holds"] for row in rows)))
    if as_json:
        print(to_json(rows))
    else:
        headings = ["part", "claim", "expected", "measured", "holds"]
        for in_paper, title in ((True, "Perpetual Fully-Online Approximate Fairness"), (False, "Beyond the paper")):
            own = [row for row in rows if row["in_paper"] is in_paper]
            lines = [[*(str(row[name]) for name in headings[:-1]), "yes" if row["holds"] else "NO"] for row in own]
            note = f"{sum(bool(row['holds']) for row in own)} of {len(own)} claims hold."
            print_table(Table(title, headings, lines, note, (0, 1, 2, 3)))
    sys.exit(int(holding < len(rows)))


def _draw(panels: dict[str, Curves], path: str) -> None:
    rows = math.ceil(len(panels) / 3)
    with pictures.figure(13, 3.1 * rows) as figure:
        for place, (title, curves) in enumerate(panels.items(), start=1):
            axes, colour = figure.add_subplot(rows, 3, place), None
            for label, points in curves.lines.items():
                if label.startswith("bound"):
                    axes.plot(*points, "--", color=colour, label="the bound" if len(curves.lines) == 2 else None)
                else:
                    colour = axes.plot(*points, "o-" if curves.logarithmic else "-", label=label)[0].get_color()
            if curves.logarithmic:
                axes.set(xscale="log", yscale="log")
                for axis in (axes.xaxis, axes.yaxis):
                    axis.set_major_formatter("{x:,.0f}")
                axes.xaxis.set_minor_formatter("")
                axes.yaxis.set_minor_formatter("{x:.0f}")
            axes.set(xlabel=curves.x, ylabel=curves.y)
            axes.set_title(textwrap.fill(title, 48), fontsize=10)
            axes.set_ylim(top=1.3 * axes.get_ylim()[1])  # room for the legend
            axes.legend(fontsize=8, loc="upper left")
        pictures.save(figure, path)
