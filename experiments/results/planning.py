"""Print what planning is worth within a budget of 1, and draw the planners' welfare against the forecast's error.

python planning.py
"""

import statistics
import time
from typing import Any

import gymnasium as gym

from common import Rows, cases, compare, picture, printed, sized
from fairgym.engine import Settings
from fairgym_agents import make_policy
from fairgym_agents.rules import BASELINES
from fairgym_experiments.reporting import pictures
from fairgym_experiments.reporting.frontier import programs

PICTURE = picture("forecasts.png")
EPISODES = sized(64, 2)
ERRORS = sized((0, 0.25, 0.5, 0.75, 1), (0, 1))
PLANNERS = ("ppo-planner", "lookahead")
SETTINGS: dict[str, tuple[str, str, dict[str, Any]]] = {
    "seasonal, with an exact forecast of 64 rounds": ("Proportional", "seasonal", {"forecast": 64}),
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
    return f"{row['welfare']:.3f} ±{row['welfare_ci'] or 0:.3f} ({row['peak_deficit']:.2f})"


def measure(setting: str) -> tuple[dict[str, Any], list[dict[str, Any]], float]:
    """The rows of the best rule without a forecast and of the planners, and the ceiling."""
    game, adversary, arguments = SETTINGS[setting]
    rule = best_of(WITHOUT_FORECAST, game, adversary, **arguments)
    planners = [best_of([name], game, adversary, **arguments) for name in PLANNERS]
    streams = programs(Settings(game, adversary=adversary, horizon=sized(None, 4)), 0, EPISODES)
    ceiling = statistics.mean(stream.welfare_in_every_round(1) for stream in streams)
    return rule, planners, ceiling


@printed
def planning(measured: dict[str, Any]) -> Rows:
    yield ["setting", "the best rule that reads no forecast", *PLANNERS, "hindsight"]
    for setting, (rule, planners, ceiling) in measured.items():
        room = max(ceiling - rule["welfare"], 1e-9)
        cells = [f"{cell(row)}, {(row['welfare'] - rule['welfare']) / room:.0%}" for row in planners]
        yield [setting, f"{rule['policy']}: {cell(rule)}", *cells, f"{ceiling:.3f}"]


def draw(rule: dict[str, Any], exact: list[dict[str, Any]], ceiling: float) -> None:
    with pictures.figure(7.5, 4.2) as figure:
        axes = figure.add_subplot(xlabel="forecast_error", ylabel="welfare, as a share of the best possible")
        axes.axhline(ceiling, color="k", linestyle=":", label="the most in hindsight")
        for name, first in zip(PLANNERS, exact, strict=True):
            rows = [best_of([name], "Proportional", "seasonal", forecast=64, forecast_error=e) for e in ERRORS[1:]]
            welfares, widths = ([row[column] or 0 for row in (first, *rows)] for column in ("welfare", "welfare_ci"))
            print(f"{name} by error:", *(f"{welfare:.3f}" for welfare in welfares), flush=True)
            axes.errorbar(ERRORS, welfares, widths, marker="o", label=name)
        axes.axhline(rule["welfare"], color=pictures.COLOURS[2], label=f"{rule['policy']}, which reads no forecast")
        axes.yaxis.set_major_formatter("{x:.0%}")
        figure.legend(loc="outside lower center", ncols=4, fontsize="small")
        pictures.save(figure, PICTURE)


def microseconds_a_decision(name: str) -> float:
    """The median processor time of `predict`, on one observation at a time."""
    env = gym.make("fairgym/Proportional-v0", adversary="seasonal", forecast=64)
    policy = make_policy(name, env)
    observation, _ = env.reset(seed=0)
    state = None
    times = []
    for _ in range(sized(256, 2)):
        began = time.thread_time()
        action, state = policy.predict(observation, state)
        times.append(time.thread_time() - began)
        observation = env.step(action)[0]
    return 1e6 * statistics.median(times)


if __name__ == "__main__":
    print(*(f"{name}: {microseconds_a_decision(name):,.0f} µs a decision" for name in PLANNERS), sep="\n")
    measured = {setting: measure(setting) for setting in cases(list(SETTINGS))}
    planning(measured)
    draw(*next(iter(measured.values())))
