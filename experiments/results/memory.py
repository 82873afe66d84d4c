"""Print the table of the page on memory, and draw its figure.

python memory.py
"""

from typing import Any

from common import Rows, cases, compare, picture, printed, sized
from fairgym_experiments import plot_sweep
from fairgym_experiments.reporting import pictures

PICTURE = picture("memory.png")
MEMORIES = ["window:16", *cases(["geometric:0.9", "logarithmic", "polynomial:0.5", "geometric:0.99"]), "full"]
HORIZONS = sized((256, 4096), (3, 5))
ATTACKS = {
    "adversaries": ["best-response", "pressure", "lower-bound", "hunter"],
    "effort": 1,
    "seed": cases([0, 1]),
    "jobs": 2,
}


def worst(rows: list[dict[str, Any]], column: str = "peak_deficit", **setting: Any) -> float:
    return max(row.get(column, row["peak_deficit"]) for row in rows if setting.items() <= row.items())


@printed
def memories() -> Rows:
    """It also draws the figure."""
    own = compare(policies=["potential"], memory=MEMORIES, horizon=HORIZONS, **ATTACKS)
    keeping = compare(policies={one: f"potential:memory={one}" for one in MEMORIES}, horizon=HORIZONS, **ATTACKS)
    reverse = compare(policies=["potential:memory=full"], memory=MEMORIES, horizon=HORIZONS[0], **ATTACKS)
    welfare = compare(policies=["potential"], adversaries=["skewed"], memory=MEMORIES, episodes=256)
    peaks = [f"{judge}, {horizon:,}" for judge in ("own", "full history") for horizon in HORIZONS]
    yield ["memory", f"ceiling, {HORIZONS[1]:,}", *peaks, "welfare", f"reverse, {HORIZONS[0]}"]
    for memory in MEMORIES:
        figures = [worst(own, "ceiling", memory=memory), *(worst(own, memory=memory, horizon=one) for one in HORIZONS)]
        figures += [
            max(worst(keeping, policy=memory, horizon=one), worst(own, "full_history_peak", memory=memory, horizon=one))
            for one in HORIZONS
        ]
        figures += [worst(welfare, "welfare", memory=memory), worst(reverse, memory=memory)]
        yield [memory, *(f"{figure:,.{2 if figure < 10 else 1}f}" for figure in figures)]
    with pictures.figure(10, 5) as figure:
        for axes, horizon in zip(figure.subplots(1, 2, sharey=True), HORIZONS, strict=True):
            rows = [
                row | {"full_history_peak": worst(keeping, policy=row["memory"], horizon=horizon, seed=row["seed"])}
                for row in own
                if row["horizon"] == horizon
            ]
            plot_sweep([row | {"full_history_peak_ci": None} for row in rows], "memory", axes)
            axes.set_xlabel(f"M(t) after {horizon:,} rounds")
        pictures.save(figure, PICTURE)


if __name__ == "__main__":
    memories()
