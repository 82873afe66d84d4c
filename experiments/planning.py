"""Print what planning is worth within a budget of 1, and draw `lookahead`'s welfare against the forecast's error.

python planning.py
"""

import statistics
from pathlib import Path
from typing import Any

from fairgym.engine.settings import Settings
from fairgym_agents.rules import BASELINES
from fairgym_experiments import compare
from fairgym_experiments.reporting import pictures
from fairgym_experiments.reporting.frontier import programs

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "forecasts.png"
EPISODES, ERRORS = 64, (0, 0.25, 0.5, 0.75, 1)
SETTINGS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "`seasonal`, with an exact forecast of 64 rounds": ("Proportional", "seasonal", {"forecast": 64}),
    "FoodBank": ("FoodBank", "donations", {}),
    "Cluster": ("Cluster", "bursts", {}),
}
WITHOUT_FORECAST = [
    *(rule for rule in BASELINES if rule != "barrier"),
    *("dual", "pace", "like", "balanced-like"),
    *(f"priced:{price}" for price in (0.25, 0.5, 1, 2, 4)),
]


def best_of(policies: list[str], game: str, adversary: str, **arguments: Any) -> dict[str, Any]:
    rows = compare(game, policies=policies, adversaries=[adversary], budget=1, episodes=EPISODES, **arguments)
    return max(rows, key=lambda row: row["welfare"])


def cell(row: dict[str, Any]) -> str:
    return f"{row['welfare']:.3f} ±{row['welfare_ci']:.3f} ({row['peak_deficit']:.2f})"


def measure(label: str) -> tuple[dict[str, Any], dict[str, Any], float]:
    """Print one row. Returns those of the best rule without a forecast and of `lookahead`, and the ceiling."""
    game, adversary, arguments = SETTINGS[label]
    rule, planner = (best_of(some, game, adversary, **arguments) for some in (WITHOUT_FORECAST, ["lookahead"]))
    streams = programs(Settings(game, adversary=adversary), 0, EPISODES)
    ceiling = statistics.mean(stream.welfare_in_every_round(1) for stream in streams)
    closed = (planner["welfare"] - rule["welfare"]) / (ceiling - rule["welfare"])
    print(
        f"| {label} | `{rule['policy']}`: {cell(rule)} | {cell(planner)} | {ceiling:.3f} | {closed:.0%} |", flush=True
    )
    return rule, planner, ceiling


def draw(rule: dict[str, Any], exact: dict[str, Any], ceiling: float) -> None:
    rows = [best_of(["lookahead"], "Proportional", "seasonal", forecast=64, forecast_error=e) for e in ERRORS[1:]]
    welfares, widths = ([row[name] for row in (exact, *rows)] for name in ("welfare", "welfare_ci"))
    print("By error:", ", ".join(f"{error}: {welfare:.3f}" for error, welfare in zip(ERRORS, welfares, strict=True)))
    with pictures.figure(7.5, 4.2) as figure:
        axes = figure.add_subplot(xlabel="forecast_error", ylabel="welfare, as a share of the best possible")
        axes.axhline(ceiling, color="k", linestyle=":", label="the most in hindsight, in every round")
        axes.errorbar(ERRORS, welfares, widths, marker="o", label="lookahead")
        axes.axhline(rule["welfare"], color=pictures.COLOURS[1], label=f"{rule['policy']}, which reads no forecast")
        axes.yaxis.set_major_formatter("{x:.0%}")
        figure.legend(loc="outside lower center", ncols=3, fontsize="small")
        pictures.save(figure, PICTURE)


if __name__ == "__main__":
    print("| setting | the best rule that reads no forecast | `lookahead` | hindsight | gap closed |")
    print("|---" * 5 + "|")
    seasonal, *_ = map(measure, SETTINGS)
    draw(*seasonal)
