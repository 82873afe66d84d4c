from typing import Any

import cloup
import numpy as np
from cloup import option, option_group

from fairgym.solver import losing_sets, solve
from fairgym_experiments.commands import flags
from fairgym_experiments.reporting import column, pictures
from fairgym_experiments.reporting.output import to_json
from fairgym_experiments.reporting.progress import progress


@cloup.command("solve", epilog=flags.example("solve --n-agents 2 --slack 2"))
@option_group(
    "The game",
    option("--n-agents", default=2, help="From 2 to 5."),
    option("--slack", default=1.0, help="Play ends once a deficit exceeds this."),
)
@option_group(
    "Limits",
    option("--time-limit", default=45.0, help="Stop after this many seconds."),
    option("--memory-limit", default=1.5, help="Use at most this many GiB."),
    option("--max-grid", type=int, help="Stop after this grid, for the same result on any computer."),
)
@option("--plot", metavar="FILE.png", help="Draw the two-agent regions, up to 10 rounds.")
@flags.as_json
def command(plot: str | None, as_json: bool, **given: Any) -> None:
    """Compute how long the optimal policy stays within a slack.

    The game is BoundedProportional, and the adversary is the best possible too.
    """
    if plot:
        pictures.picture_kind(plot)
        if given["n_agents"] != 2:
            raise ValueError("The regions can be drawn for two agents only. Leave --plot out, or use --n-agents 2.")
    with progress("Solving") as report:
        bracket = solve(**given, on_progress=report)
    if plot:
        _draw_regions(plot, 2 * given["slack"])
    low, high = bracket.rounds_min, bracket.rounds_max
    if as_json:
        print(to_json(vars(bracket)))
    else:
        rounds = f"exactly round {low}" if low == high else f"a round from {low} to {high}"
        print(f"With {given['n_agents']} agents and slack {given['slack']:g}, best play breaks in {rounds}.")
        if bracket.stopped_by:
            print(f"The {bracket.stopped_by} limit ended the search. A higher one may narrow this.")


def _draw_regions(path: str, start: float, rounds: int = 10, edge: float = 4.5) -> None:
    from matplotlib import colormaps

    colours = colormaps["viridis"].resampled(rounds)
    with pictures.figure(column.WIDTH, 2.9) as figure:
        axes = figure.add_subplot(aspect="equal", xlim=(0, edge), ylim=(0, edge), xlabel="δ₀", ylabel="δ₁")
        for k, points in reversed(list(enumerate(losing_sets(2, rounds)))[1:]):
            x, y = np.array(sorted(points), dtype=float).clip(max=edge).T
            axes.fill_between(x, y, step="pre", color=colours(k - 1), linewidth=0, label=str(k))
        if start < edge:
            axes.plot(start, start, "o", color="white", markeredgecolor="black")
            axes.annotate(f"the start at slack {start / 2:g}", (start, start), (10, 8), textcoords="offset points")
        axes.set_title("States that break, by δ = 2(slack − gap)")
        figure.legend(title="within\nrounds", loc="outside center right", fontsize=7, title_fontsize=7, handlelength=1)
        column.finished(axes, {})
        pictures.save(figure, path)
