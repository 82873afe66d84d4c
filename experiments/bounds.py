"""Print the table of docs/barrier.md, and draw its picture."""

from pathlib import Path

import numpy as np

from fairgym.engine.settings import Settings
from fairgym_agents import make_policy
from fairgym_experiments import compare
from fairgym_experiments.reporting import pictures

RULES, AGENTS = ("potential", "barrier"), (2, 4, 16, 64)
EFFORT = {2: 1, 4: 1, 16: 2, 64: 6}  # a step of a larger game costs more
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "bounds.png"

if __name__ == "__main__":
    rows = {
        (row["policy"], n): row
        for n in AGENTS
        for row in compare(policies=RULES, adversaries=["best-response"], n_agents=n, effort=EFFORT[n], curves=True)
    }
    print("| agents |", " | ".join(map(str, AGENTS)), "|\n" + "|---" * (len(AGENTS) + 1) + "|")
    for column, words in (("proved_bound", "bound"), ("peak_deficit", "peak under `best-response`")):
        for rule in RULES:
            print(f"| `{rule}`, {words} |", " | ".join(f"{rows[rule, n][column]:.2f}" for n in AGENTS), "|")
    with pictures.figure(7.5, 3.8) as figure:
        axes, rounds = figure.add_subplot(xlabel="round", ylabel="largest deficit"), np.arange(257)
        for rule, colour in zip(RULES, pictures.COLOURS, strict=False):
            bounds = make_policy(rule, Settings("Proportional")).guarantee.bound_at(rounds)
            axes.plot(rounds, bounds, "--", color=colour, label=f"{rule}: bound")
            axes.plot(*np.array(rows[rule, 4]["curve"]).T[:2], color=colour, label=f"{rule}: worst stream found")
        axes.set(xlim=(0, 256), ylim=(0, None))
        axes.legend()
        pictures.save(figure, PICTURE)
