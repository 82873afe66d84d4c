"""A batch of games as a native Gymnasium vector environment."""

import numbers
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from typing_extensions import override

from fairgym.engine.engine import checked_actions
from fairgym.engine.reading import Report, info_of
from fairgym.engine.reported import engine_for
from fairgym.engine.settings import Settings
from fairgym.envs.single import NOT_STARTED, Reseeding, describe_reward
from fairgym.envs.spaces import spaces_of
from fairgym.rendering import METADATA, make_viewers, restore_play, stored_play
from fairgym.support import Array
from fairgym.support.checks import known_name, whole_number
from fairgym.support.pickling import Pickled

_SAME_STEP = AutoresetMode.SAME_STEP  # looking up a member of an enum is slow
_MASKS = list(enumerate(f"_{name}" for name in info_of(0, 0, 0)))


def _infos(report: Report, present: Array) -> dict[str, Any]:
    """Gymnasium's infos from a report and a row of masks for each of its entries."""
    infos = info_of(report.max_deficit, report.bound, report.welfare)
    for k, mask in _MASKS:
        infos[mask] = present[k]
    if report.cost is not None or report.replaced is not None or report.counts:
        for name, entries in report.optional_info().items():
            infos[name], infos[f"_{name}"] = entries, present[0].copy()
    return infos


def _infos_of_some(report: Report, some: Array) -> dict[str, Any]:
    shown = {name: np.where(some, numbers, False) for name, numbers in report.info().items()}
    counts = {name: shown.pop(name) for name in report.counts or ()}
    return _infos(report._replace(**shown, counts=counts), np.array([some] * len(_MASKS)))


class FairVectorEnv(Pickled, Reseeding, VectorEnv):
    """Made by `gym.make_vec`. Environment i of seed s plays as a single one of seed s + i."""

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012
    rebuilt: ClassVar[tuple[str, ...]] = ("settings", "layout", "engine", "_viewers", "_all")
    max_episode_steps: int | None = None
    _most_rounds: int | None = None

    def __init__(
        self,
        game: Any,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        max_episode_steps: int | None = None,
        **arguments: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            names = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(known_name("autoreset_mode", autoreset_mode, names))
        self.autoreset_mode = autoreset_mode
        self.metadata = {**METADATA, "autoreset_mode": autoreset_mode}
        self.num_envs = whole_number("The number of environments", num_envs, 1)
        self.render_mode = render_mode
        settings = Settings(game, **arguments)
        if max_episode_steps not in (None, -1):
            self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1)
            self._most_rounds = settings.rounds_in(self.max_episode_steps)
        self._build(settings)
        self.single_observation_space, self.single_action_space = spaces_of(self.settings)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        describe_reward(self, self.settings)

    def _build(self, settings: Settings) -> None:
        self.settings, self.layout = settings, settings.layout
        self.engine = engine_for(settings, self.num_envs, time_limit=self._most_rounds or np.inf, specialize=True)
        self._viewers = make_viewers(self.render_mode, self.engine)
        self._all = np.ones((len(_MASKS), self.num_envs), dtype=bool)

    @override
    def _stored(self) -> dict[str, Any]:
        return stored_play(self.engine, self._viewers)

    @override
    def _rebuild(self, arguments: dict[str, Any], **play: Any) -> None:
        self._build(Settings(**arguments))
        restore_play(self.engine, self._viewers, **play)

    @override
    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        marked = np.asarray((options or {}).get("reset_mask", self._all[0]))
        if marked.shape != (self.num_envs,) or marked.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, one for each environment.")
        if not self.engine.started and not marked.all():
            raise gym.error.ResetNeeded("The first reset must start every environment. Leave reset_mask out.")
        start = self.engine.asked_start(options)
        observations = self.engine.reset(self._seeds(seed), marked)
        observations = observations if start is None else self.engine.start_at(start, marked)
        for viewer in self._viewers:
            if marked[viewer.env]:
                viewer.record()
        return observations, _infos_of_some(self.engine.report(), marked)

    def _seeds(self, seed: Any) -> list[int | None]:
        if isinstance(seed, numbers.Number):
            super().reset(seed=whole_number("seed", seed, 0))
            return list(range(int(seed), int(seed) + self.num_envs))  # type: ignore[call-overload]
        given = [None] * self.num_envs if seed is None else list(seed)
        if len(given) != self.num_envs:
            raise ValueError(f"Give one seed, or a list of {self.num_envs}, not a list of {len(given)}.")
        if not self.engine.started:
            given = [self.np_random.integers(2**63) if one is None else one for one in given]
        return [None if one is None else whole_number("seed", one, 0) for one in given]

    @override
    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        engine, mode = self.engine, self.autoreset_mode
        if not engine.started:
            self.check_started()
        actions = checked_actions(actions, self.num_envs)
        if mode is _SAME_STEP:
            observations, final, report = engine.step_and_restart(actions)
            infos = _infos(engine.report(), self._all.copy())
            if observations is not final:
                infos |= self._final_infos(final, report, report.terminated | report.truncated)
        else:
            if engine.n_ended and mode is AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded(
                    "An episode has ended, and autoreset is disabled. Call reset(options={'reset_mask': ended})."
                )
            observations = engine.step(actions, True)
            report = engine.report()
            infos = _infos(report, self._all.copy())
        if self._viewers:
            self.record()
        return observations, report.reward, report.terminated, report.truncated, infos

    def check_started(self) -> None:
        if not self.engine.started:
            raise gym.error.ResetNeeded(NOT_STARTED)

    def record(self) -> None:
        for viewer in self._viewers:
            viewer.record()

    def _final_infos(self, final: Array, report: Report, ended: Array) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, dtype=object)
        for env in np.flatnonzero(ended):
            observations[env] = final[env]
        return {
            "final_obs": observations,
            "_final_obs": ended,
            "final_info": _infos_of_some(report, ended),
            "_final_info": ended.copy(),
        }

    def action_masks(self) -> Array:
        """[environments, actions]: which are on offer."""
        return self.engine.on_offer()

    @property
    def deficits(self) -> Array:
        """[environments, m]: z in float64."""
        return self.engine.deficits()

    @property
    def potential(self) -> Array:
        """[environments]: Ψ."""
        return np.array([self.engine.potential(env) for env in range(self.num_envs)])

    @override
    def render(self) -> Any:
        return tuple(viewer.render() for viewer in self._viewers) or None

    @override
    def close_extras(self, **kwargs: Any) -> None:
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()
