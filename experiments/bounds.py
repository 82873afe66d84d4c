"""Print the table of docs/barrier.md, and draw its picture."""

from pathlib import Path

import numpy as np

from fairgym.engine import Settings
from fairgym_agents import make_policy
from fairgym_experiments import compare
from fairgym_experiments.reporting import pictures

RULES, AGENTS = ("potential", "barrier"), (2, 4, 16, 64)
EFFORT = {4: 1, 64: 6}  # by agents; a step of a larger game costs more
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "bounds.png"

if __name__ == "__main__":
    rows = {
        (row["policy"], n): row
        for n in EFFORT
        for row in compare(policies=RULES, adversaries=["best-response"], n_agents=n, effort=EFFORT[n], curves=True)
    }
    print("| agents |", " | ".join(map(str, AGENTS)), "|\n" + "|---" * (len(AGENTS) + 1) + "|")
    for rule in RULES:
        bounds = [make_policy(rule, Settings("Proportional", n_agents=n)).guarantee.bound_at(256) for n in AGENTS]
        print(f"| `{rule}`, bound |", " | ".join(f"{bound:.2f}" for bound in bounds), "|")
    print("With 64 agents:", ", ".join(f"{rule} {rows[rule, 64]['peak_deficit']:.2f}" for rule in RULES))
    with pictures.figure(7.5, 3.8) as figure:
        axes, rounds = figure.add_subplot(xlabel="round", ylabel="largest deficit"), np.arange(257)
        for rule, colour in zip(RULES, pictures.COLOURS, strict=False):
            bounds = make_policy(rule, Settings("Proportional")).guarantee.bound_at(rounds)
            axes.plot(rounds, bounds, "--", color=colour, label=f"{rule}: bound")
            axes.plot(*np.array(rows[rule, 4]["curve"]).T[:2], color=colour, label=f"{rule}: worst stream found")
        axes.set(xlim=(0, 256), ylim=(0, None))
        axes.legend()
        pictures.save(figure, PICTURE)
