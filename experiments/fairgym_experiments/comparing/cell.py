"""One cell of a comparison: one policy against one adversary, in one environment, from one seed."""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from typing_extensions import override

from fairgym.adversaries import OBLIVIOUS
from fairgym.engine import Settings, Standings, spread_evenly
from fairgym.envs import FairEnv
from fairgym.jit import foreseeing
from fairgym.support import Array
from fairgym.support.checks import import_attribute, names_attribute
from fairgym.theory import TOLERANCE, Bound, ShieldConfig, ceiling_of
from fairgym_agents.attacks import search
from fairgym_agents.attacks.driver import best_response
from fairgym_agents.attacks.effort import episode_seeds
from fairgym_agents.attacks.lies import best_lie, check_lies
from fairgym_agents.attacks.opponents import JUDGED_EPISODES, Opponent, interval
from fairgym_agents.attacks.target import Plays, own_copy
from fairgym_agents.factory import Maker, behind_guard, policy_for
from fairgym_agents.policy import Policy
from fairgym_experiments.comparing.play import Episodes, summarise, traces
from fairgym_experiments.comparing.worst_case import worst_case_columns
from fairgym_experiments.reporting.measures import FULL_HISTORY, LYING, followers_for
from fairgym_experiments.reporting.requirements import MOST_KEPT, furthest_behind, requirement_rows
from fairgym_experiments.reporting.rows import Row, badness, whole_if_it_is


class Evaluation(NamedTuple):
    """How each cell of a comparison is played. These are `compare`'s arguments of the same names, checked."""

    episodes: int
    shield: ShieldConfig | None
    worst_case: bool
    effort: float | None
    vec_normalize: Any = None
    per_episode: bool = False
    measures: tuple[str, ...] = ()
    fallback: Any = None


@dataclass(frozen=True)
class Cell:
    """`labels` are the row's first columns, and `arguments` the environment's.

    `search` is `best-response` or `oblivious` where one of those is the adversary.
    """

    labels: Row
    game: Any
    arguments: dict[str, Any]
    policy: Any
    seed: int
    search: str | None
    evaluation: Evaluation

    @override
    def __str__(self) -> str:
        return ", ".join(f"{name} {label}" for name, label in self.labels.items() if label is not None)

    @property
    def shield(self) -> ShieldConfig | None:
        """The shield on the engine. With a fallback there is none, since the policy then carries both."""
        return self.evaluation.shield if self.evaluation.fallback is None else None

    def with_main_resolved(self) -> "Cell":
        """For another process, which cannot look up a name such as "__main__:Mine"."""

        def resolved(name: Any) -> Any:
            return import_attribute(name) if names_attribute(name) and name.startswith("__main__:") else name

        def as_policy(name: Any) -> Any:
            thing = resolved(name)
            return name if thing is name else Maker(name, thing)

        evaluation = self.evaluation._replace(fallback=as_policy(self.evaluation.fallback))
        named = {name: resolved(self.arguments[name]) for name in ("adversary", "reports") if name in self.arguments}
        return replace(self, policy=as_policy(self.policy), arguments=self.arguments | named, evaluation=evaluation)

    def prepare(self) -> tuple[FairEnv, Any]:
        env = FairEnv(self.game, **self.arguments)
        if env.settings.horizon == math.inf:
            raise ValueError("A comparison needs episodes that end. Give a finite horizon.")
        if LYING in self.evaluation.measures:
            check_lies(env.settings)
        policy = policy_for(self.policy, env, self.seed, self.evaluation.vec_normalize)
        if self.evaluation.fallback is not None:
            policy = behind_guard(policy, env, self.evaluation.shield, self.evaluation.fallback, self.seed)
        return env, policy

    def run(self, on_progress: Callable[[float], None] = lambda share: None) -> Row:
        """Raises `LeftOut` where a search cannot be made."""
        env, policy = self.prepare()
        row = (self._searched if self.search else self._played)(env.settings, policy, on_progress)
        if self.evaluation.worst_case:
            searching = {"seed": self.seed, "effort": self.evaluation.effort or 1, "shield": self.shield}
            row |= worst_case_columns(self.prepare()[1], env.settings, on_progress, **searching)
        return row

    def _played(self, settings: Settings, policy: Any, on_progress: Callable[[float], None]) -> Row:
        declared, episodes = getattr(policy, "deterministic", None), self.evaluation.episodes
        if declared is False and (policy is self.policy or self.evaluation.fallback is not None):
            policy = copy.deepcopy(policy)  # so that no cell uses up another's random numbers
        repeats = declared is True and not settings.random
        if (replay := settings.replay) and replay.each_once:
            episodes = len(replay.streams)
        elif repeats:
            episodes = 1
        played = self._episodes(settings, policy, episodes, on_progress)
        row = self._row(settings, policy, played, repeats and episodes == 1)
        if LYING in self.evaluation.measures:
            row |= self._lying(settings, policy, episodes, row)
        return row | ({"stochastic": True} if declared is False else {})

    def _lying(self, settings: Settings, policy: Any, episodes: int, row: Row) -> Row:
        """The columns of the best lie, which is judged on the row's own episodes."""
        found = best_lie(policy, settings, spread_evenly(settings, episode_seeds(self.seed, episodes)), self.shield)
        gains = found.gains
        columns: Row = {LYING: float(gains.mean()), f"{LYING}_ci": interval(gains) if gains[0] < math.inf else None}
        columns["liar"] = settings.agent_names[found.liar]
        columns["lie"] = found.lie.words(settings.horizon)
        columns["least_share_kept"] = found.least_share_kept
        if "per_episode" in row:
            columns["per_episode"] = row["per_episode"] | {LYING: gains.tolist()}
        return columns

    def _searched(self, settings: Settings, policy: Any, on_progress: Callable[[float], None]) -> Row:
        """The worst row of the search's opponents. Each meets a new copy of the policy, and so fresh coins."""
        response = best_response(
            policy,
            settings,
            episode_seeds(self.seed, self.evaluation.episodes),
            self.evaluation.effort,
            self.shield,
            lambda share, step: on_progress(share),
            oblivious=self.search == OBLIVIOUS,
        )
        rows = [self._judged(opponent, settings, own_copy(self.prepare()[1])) for opponent in response.opponents]
        row: Row = max(rows, key=badness) | {"search": self.search, "search_version": search.VERSION}
        row["effort"] = self.evaluation.effort or 1
        row["searched_rounds"] = response.rounds
        row["settling_effort"] = response.settling_effort
        if response.growth is not None and settings.slack is None:
            for point in row["growth"]:
                found = float(response.growth[min(int(point[0]), response.rounds) - 1])
                point[1] = found if point[0] <= response.rounds else max(found, point[1])
        return row

    def _judged(self, opponent: Opponent, settings: Settings, policy: Any) -> Row:
        episodes, stream = max(self.evaluation.episodes, JUDGED_EPISODES) if opponent.random else 1, list[Array]()
        writing = {"write": _recording(opponent, stream), "external_rounds": opponent.write is not None}
        played = self._episodes(opponent.settings, policy, episodes, lambda share: None, **writing)
        row = self._row(settings, policy, played, repeats=not opponent.random)
        stream = [*settings.game.rounds.opening(), *stream[: int(played.rounds[0])]]
        row |= {"stream": np.array(stream).tolist(), "growth_ci": played.curve[:, 5].tolist()}
        row["growth"] = [
            [t, peak, bound] for (t, _, bound), peak in zip(row["curve"], played.curve[:, 3].tolist(), strict=True)
        ]
        if opponent.random:
            row |= {"stochastic": True, "peak_deficit_p95": float(np.percentile(played.peak_deficit, 95))}
        return row

    def _episodes(
        self, settings: Settings, policy: Any, count: int, on_progress: Callable[[float], None], **writing: Any
    ) -> Episodes:
        wanted = self.evaluation.measures
        seeds = spread_evenly(settings, episode_seeds(self.seed, count))
        followers = followers_for(wanted, settings, count)
        pieces = traces(
            settings,
            policy,
            seeds,
            self.shield,
            followers=followers,
            not_offered=(not_offered := np.zeros(count)),
            standings=(standings := Standings.blank(settings.game.dynamics, count)),
            **writing,
        )
        with foreseeing(settings.horizon):
            played = summarise(pieces, settings.horizon, on_progress, settings.game.spec.costs)
        found = {name: figures for follower in followers for name, figures in follower.measures().items()}
        return replace(
            played,
            requirements=requirement_rows(settings, standings, MOST_KEPT),
            not_offered=float(not_offered.mean()),
            further={name: found[name] for name in (*wanted, FULL_HISTORY) if name in found},
        )

    def _row(self, settings: Settings, policy: Any, played: Episodes, repeats: bool) -> Row:
        """`repeats` says that the one episode stands for all, since nothing in it is random."""
        row = self.labels | settings.columns() | {"episodes": len(played.rounds)}
        guarantee = self._guarantee(policy, settings)
        row |= _measures(played, settings.slack)
        row |= {"not_offered": played.not_offered} if played.not_offered else {}
        row |= {name: None for name in self.evaluation.measures if name not in row}
        row["proved_bound"] = None if guarantee is None else float(guarantee.bound_at(played.length).mean())
        row["ceiling"] = ceiling_of(settings.game, settings.memory, int(played.rounds.max()))
        row |= {"slack": settings.slack, "curve": _with_bounds(played.curve, guarantee)}
        row |= furthest_behind(played.requirements) | {"requirements": played.requirements}
        row["curve_ci"] = played.curve[:, 4].tolist()
        if self.evaluation.per_episode:
            row["per_episode"] = _by_episode(played, settings.slack, guarantee, repeats)
        return row

    def _guarantee(self, policy: Any, settings: Settings) -> Bound | None:
        """A shield may overrule a policy, so behind one only the shield's bound is sure."""
        if not settings.has_proved_bounds:
            return None
        if self.evaluation.shield is not None:
            return self.evaluation.shield.kept_in(settings.game, settings.memory, settings.potential)
        return policy.guarantee_in(settings) if isinstance(policy, Policy) else None


def _recording(opponent: Opponent, stream: list[Array]) -> Callable[[Plays], Array]:
    """The opponent's `write`, which also adds the first episode's rounds to `stream`."""

    def write(plays: Plays) -> Array:
        rounds = opponent.next_rounds(plays)
        stream.append(rounds[0].copy())
        return rounds

    return write


def _with_bounds(curve: Array, guarantee: Bound | None) -> list[list[float]]:
    """Points (round, deficit, proved bound) from those that start (round, deficit, M(t))."""
    bounds = np.full(len(curve), math.inf) if guarantee is None else guarantee.bound_at(curve[:, 2])
    return np.column_stack([curve[:, :2], bounds]).tolist()


def _measures(played: Episodes, slack: float | None) -> Row:
    row: Row = {name: float(figures.mean()) for name, figures in (played.measures() | {"bound": played.bound}).items()}
    row["rounds"] = whole_if_it_is(row["rounds"])
    row |= {f"{name}_ci": interval(figures) for name, figures in played.measures().items()}
    if math.isnan(row["welfare"]):
        row |= {"welfare": None, "welfare_ci": None}
    if slack is not None:
        row["broken"] = float((played.final_deficit > slack + TOLERANCE).mean())
        if row["broken"] < 1:  # then `rounds` is only a lower bound
            row["rounds_ci"] = None
    return row


def _by_episode(played: Episodes, slack: float | None, guarantee: Bound | None, repeats: bool) -> dict[str, Any]:
    """Columns with an entry for each episode."""
    columns = played.measures() | {"bound": played.bound}
    columns["welfare"] = np.where(np.isnan(played.welfare), None, played.welfare)  # type: ignore[call-overload]
    columns |= {"rounds": played.rounds.astype(int), "repeats": np.full(len(played.rounds), repeats)}
    if guarantee is not None:
        columns["proved_bound"] = guarantee.bound_at(played.length)
    if slack is not None:
        columns["broken"] = 1.0 * (played.final_deficit > slack + TOLERANCE)
    return {name: column.tolist() for name, column in columns.items()}
