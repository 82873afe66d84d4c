"""One cell of a comparison: one policy against one adversary, in one environment, from one seed."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym import limits
from fairgym.adversaries import compiled
from fairgym.envs.single import FairEnv
from fairgym.jit import Array
from fairgym_agents.factory import policy_for
from fairgym_experiments.play import summarise, traces
from fairgym_experiments.worst_case import worst_case_columns

Row = dict[str, Any]
MEASURES = ("rounds", "peak_deficit", "mean_deficit", "final_deficit", "welfare")


def interval(samples: Array) -> float | None:
    """Half the width of Student's 95% interval for the mean, or None where nothing varies."""
    if np.ptp(samples) == 0:
        return None
    from scipy.special import stdtrit

    return float(stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1) / math.sqrt(len(samples)))


@dataclass(frozen=True)
class Cell:
    """`labels` are the row's first columns, and `arguments` the environment's."""

    labels: Row
    game: Any
    arguments: dict[str, Any]
    policy: Any
    seed: int
    episodes: int
    shield: bool
    budget: float | None
    worst_case: bool

    def __str__(self) -> str:
        return ", ".join(f"{name} {label}" for name, label in self.labels.items() if label is not None)

    def prepare(self) -> tuple[FairEnv, Any]:
        env = FairEnv(self.game, **self.arguments)
        if env.settings.horizon == math.inf:
            raise ValueError("A comparison needs episodes that end. Give a finite horizon.")
        return env, policy_for(self.policy, env, self.seed)

    def run(self, on_progress: Callable[[float], None] = lambda share: None) -> Row:
        env, policy = self.prepare()
        settings = env.settings
        if policy is self.policy and not getattr(policy, "deterministic", True):
            policy = copy.deepcopy(policy)  # so that no cell uses up another's random numbers
        fixed_rounds = settings.source in (compiled.LOWER_BOUND, compiled.PRESSURE, compiled.REPLAY) or (
            settings.writer is not None and settings.writer.built_in
        )
        episodes = 1 if fixed_rounds and getattr(policy, "deterministic", False) is True else self.episodes
        seeds = range(self.seed * limits.BATCH, self.seed * limits.BATCH + episodes)
        played = summarise(traces(settings, policy, seeds, self.shield, self.budget), settings.horizon, on_progress)
        row = {**self.labels, "n_agents": settings.game.n_agents, "episodes": episodes}
        row |= {name: float(getattr(played, name).mean()) for name in (*MEASURES, "bound")}
        row["rounds"] = int(row["rounds"]) if row["rounds"].is_integer() else row["rounds"]
        row |= {f"{name}_ci": interval(getattr(played, name)) for name in MEASURES}
        if self.worst_case:
            row |= worst_case_columns(self.prepare()[1], settings, self.seed, on_progress)
        return row | {"slack": settings.slack, "curve": played.curve}
