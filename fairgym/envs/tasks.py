"""The benchmark's tasks. Each is a row of data, and any change to a row or to `task_view.py` needs a new version."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from fairgym.support.checks import known_name


class Scale(NamedTuple):
    """The figures that score 0 and 1."""

    zero: float
    one: float


class Task(NamedTuple):
    """A game, what it trains on, and its test. Its score is the lesser of those that it has a `Scale` for.

    Attributes:
        question: What it asks of a learner.
        arguments: The environment's. Their `adversary` and `reward` serve training alone.
        peak: For the worst peak that a search finds against a deterministic policy. It enters by its logarithm.
        welfare: For the welfare on `stream`, less `penalty` for each item by which the mean peak passes 1.
        effort: That of the search.
        seed: That of the search, and of the test's `episodes`.
    """

    name: str
    question: str
    arguments: Mapping[str, Any]
    peak: Scale | None = None
    welfare: Scale | None = None
    stream: str | None = None
    penalty: float = 0.0
    effort: float = 0.5
    seed: int = 2027
    episodes: int = 128
    version: int = 0

    @property
    def id(self) -> str:
        return f"fairgym/{self.name}-v{self.version}"

    def score(self, worst_peak: float | None = None, welfare: float | None = None, mean_peak: float = 0.0) -> float:
        """From the figures that it has a scale for."""
        scores = []
        if self.peak and worst_peak is not None:
            scores.append(math.log(worst_peak / self.peak.zero) / math.log(self.peak.one / self.peak.zero))
        if self.welfare and welfare is not None:
            figure = welfare - self.penalty * max(0.0, mean_peak - 1)
            scores.append((figure - self.welfare.zero) / (self.welfare.one - self.welfare.zero))
        return max(0.0, min(scores))


def _with_welfare(weight: float) -> dict[str, float]:
    return {"deficit-norm": 1, "welfare-regret": weight}


_ROBUST = {"adversary": "dilemmas+varied", "reward": "deficit-norm"}

TASKS = {
    task.name: task
    for task in (
        Task(
            "Robust",
            "keep each agent near her share, against any stream",
            {"game": "Proportional", **_ROBUST},
            peak=Scale(64, 7.3),
        ),
        Task(
            "RobustEnvy",
            "keep all envy low, against any stream",
            {"game": "EnvyFree", **_ROBUST},
            peak=Scale(256, 14.9),
        ),
        Task(
            "RobustVoting",
            "give each bloc its share, against any votes",
            {"game": "ProportionalVoting", "n_agents": 8, "n_outcomes": 3, **_ROBUST},
            peak=Scale(224, 13),
        ),
        Task(
            "Balanced",
            "deliver much value, and withstand any stream",
            {"game": "Proportional", "adversary": "dilemmas+varied+skewed", "reward": _with_welfare(0.2)},
            peak=Scale(64, 7.3),
            welfare=Scale(0.5, 0.935),
            stream="skewed",
        ),
        Task(
            "Planning",
            "use a forecast to deliver much value, fairly",
            {"game": "FoodBank", "adversary": "donations", "reward": _with_welfare(0.125)},
            welfare=Scale(0.663, 0.944),
            stream="donations",
            episodes=64,
            penalty=0.05,
        ),
        Task(
            "Hidden",
            "learn the values from feedback, and share fairly",
            {"game": "Proportional", "reports": "bandit", "adversary": "kinds", "reward": _with_welfare(0.2)},
            welfare=Scale(0.518, 0.982),
            stream="kinds",
            episodes=256,
            penalty=0.05,
        ),
    )
}


def find_task(name: Any) -> Task | None:
    """The task with this name or id, if there is one."""
    plain = name.removeprefix("fairgym:") if isinstance(name, str) else None
    return next((task for task in TASKS.values() if plain in (task.name, task.id)), None)


def task_named(name: Any) -> Task:
    return find_task(name) or TASKS[known_name("task", name, TASKS)]
