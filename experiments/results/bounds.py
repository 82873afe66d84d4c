"""Print the table of docs/barrier.md, and draw its picture."""

from typing import Any

import numpy as np

from common import (
    Rows,
    picture,
    printed,
    run,
    searched,
)
from fairgym.engine import Settings
from fairgym_agents import make_policy
from fairgym_experiments.reporting import pictures

RULES = ("potential", "barrier")
AGENTS = (2, 4, 16, 64)
PICTURE = picture("bounds.png")


def bound(rule: str, n_agents: int, rounds: Any) -> Any:
    return make_policy(rule, Settings("Proportional", n_agents=n_agents)).guarantee.bound_at(rounds)


@printed
def bounds() -> Rows:
    yield ["agents", *map(str, AGENTS)]
    for rule in RULES:
        yield [f"{rule}, bound", *(f"{bound(rule, n, 256):.2f}" for n in AGENTS)]


def figure() -> None:
    rounds = np.arange(257)
    with pictures.figure(7.5, 3.8) as drawn:
        axes = drawn.add_subplot(xlabel="round", ylabel="largest deficit")
        for rule, colour in zip(RULES, pictures.COLOURS, strict=False):
            (row,) = searched(rule, effort=1, curves=True)
            axes.plot(rounds, bound(rule, 4, rounds), "--", color=colour, label=f"{rule}: bound")
            axes.plot(*np.array(row["curve"]).T[:2], color=colour, label=f"{rule}: worst stream found")
        axes.set(xlim=(0, 256), ylim=(0, None))
        axes.legend()
        pictures.save(drawn, PICTURE)


if __name__ == "__main__":
    run(bounds, figure)
