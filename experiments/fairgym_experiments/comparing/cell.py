"""One cell of a comparison: one policy against one adversary, in one environment, from one seed."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from fairgym.engine.settings import Settings
from fairgym.envs.single import FairEnv
from fairgym.support import Array
from fairgym.theory.deficits import TOLERANCE
from fairgym.theory.shielding import Shielding
from fairgym_agents.attacks.effort import episode_seeds
from fairgym_agents.attacks.opponents import Opponent
from fairgym_agents.attacks.response import best_response
from fairgym_agents.factory import policy_for
from fairgym_agents.policy import Policy
from fairgym_experiments.comparing.play import Episodes, summarise, traces
from fairgym_experiments.comparing.worst_case import worst_case_columns
from fairgym_experiments.reporting.rows import Row

MEASURES = ("rounds", "peak_deficit", "mean_deficit", "final_deficit", "welfare")


def interval(samples: Array) -> float | None:
    """Half the width of Student's 95% interval for the mean, or None where nothing varies."""
    if np.ptp(samples) == 0:
        return None
    from scipy.special import stdtrit

    return float(stdtrit(len(samples) - 1, 0.975) * np.std(samples, ddof=1) / math.sqrt(len(samples)))


@dataclass(frozen=True)
class Cell:
    """`labels` are the row's first columns, and `arguments` the environment's.

    In a cell that is `searching`, the adversary is `best-response`.
    """

    labels: Row
    game: Any
    arguments: dict[str, Any]
    policy: Any
    seed: int
    episodes: int
    shield: Shielding | None
    worst_case: bool
    searching: bool
    effort: float | None
    vec_normalize: Any = None

    def __str__(self) -> str:
        return ", ".join(f"{name} {label}" for name, label in self.labels.items() if label is not None)

    def prepare(self) -> tuple[FairEnv, Any]:
        env = FairEnv(self.game, **self.arguments)
        if env.settings.horizon == math.inf:
            raise ValueError("A comparison needs episodes that end. Give a finite horizon.")
        return env, policy_for(self.policy, env, self.seed, self.vec_normalize)

    def run(self, on_progress: Callable[[float], None] = lambda share: None) -> Row:
        """Raises `LeftOut` where `best-response` cannot search."""
        env, policy = self.prepare()
        settings, seeds = env.settings, episode_seeds(self.seed, self.episodes)
        opponent = Opponent("", settings, random=settings.random or getattr(policy, "deterministic", False) is not True)
        if self.searching:
            opponent = best_response(
                policy, settings, seeds, self.effort, self.shield, lambda share, step: on_progress(share)
            )
            policy = self.prepare()[1]
        if policy is self.policy and getattr(policy, "deterministic", True) is False:
            policy = copy.deepcopy(policy)  # so that no cell uses up another's random numbers
        seeds = seeds if opponent.random else seeds[:1]
        if (replay := settings.replay) and replay.each_once:
            seeds = episode_seeds(self.seed, len(replay.streams))
        pieces = traces(opponent.settings, policy, seeds, self.shield, write=opponent.write)
        played = summarise(pieces, settings.horizon, lambda share: on_progress(1.0 if self.searching else share))
        row = {**self.labels, "n_agents": settings.game.n_agents, "episodes": len(seeds)}
        if settings.game.arithmetic.claims is not None:
            row["entitlements"] = ",".join(f"{share:.6g}" for share in settings.game.fair_shares)
        row |= _measures(played, settings.slack) | {"proved_bound": self._proved_bound(policy, settings, played)}
        if self.worst_case:
            searching = {"seed": self.seed, "effort": self.effort or 1, "shield": self.shield}
            row |= worst_case_columns(self.prepare()[1], settings, on_progress, **searching)
        return row | {"slack": settings.slack, "curve": played.curve}

    def _proved_bound(self, policy: Any, settings: Settings, played: Episodes) -> float | None:
        """A shield may overrule a policy, so behind one only the shield's bound is sure."""
        if settings.memory.window or not settings.game.compiled:  # local balance fails, or is only the user's word
            return None
        guarantee = policy.guarantee if isinstance(policy, Policy) else None
        if self.shield is not None:
            guarantee = self.shield.kept_in(settings.game, settings.memory, settings.potential)
        return None if guarantee is None else float(guarantee.bound_at(played.length).mean())


def _measures(played: Episodes, slack: float | None) -> Row:
    row: Row = {name: float(getattr(played, name).mean()) for name in (*MEASURES, "bound")}
    row["rounds"] = int(row["rounds"]) if row["rounds"].is_integer() else row["rounds"]
    row |= {f"{name}_ci": interval(getattr(played, name)) for name in MEASURES}
    if slack is not None:
        row["broken"] = float((played.final_deficit > slack + TOLERANCE).mean())
        if row["broken"] < 1:  # then `rounds` is only a lower bound
            row["rounds_ci"] = None
    return row
