"""A batch of games as a native Gymnasium vector environment."""

import numbers
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from fairgym import loop
from fairgym.checks import known_name, whole_number
from fairgym.engine import Engine, checked_actions
from fairgym.envs.single import NOT_STARTED, spaces_of
from fairgym.envs.viewer import METADATA, make_viewer
from fairgym.jit import Array
from fairgym.settings import Settings


def _infos(report: Array, present: Array) -> dict[str, Any]:
    """Gymnasium's infos from the engine's numbers [4, B] and three rows of masks."""
    return {
        "max_deficit": report[loop.MAX_DEFICIT],
        "_max_deficit": present[0],
        "bound": report[loop.BOUND],
        "_bound": present[1],
        "welfare": report[loop.WELFARE],
        "_welfare": present[2],
    }


class FairVectorEnv(VectorEnv):
    """Made by `gym.make_vec`. Environment i of seed s plays as a single one of seed s + i."""

    metadata = {**METADATA, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        game: Any,
        num_envs: int = 1,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        if not isinstance(autoreset_mode, AutoresetMode):
            names = [mode.value for mode in AutoresetMode]
            autoreset_mode = AutoresetMode(known_name("autoreset_mode", autoreset_mode, names))
        self.autoreset_mode = autoreset_mode
        self.metadata = {**METADATA, "autoreset_mode": autoreset_mode}
        self.settings = Settings(game, **arguments)
        self.layout = self.settings.layout
        self.engine = Engine(self.settings, num_envs)
        self.num_envs, self.render_mode = int(num_envs), render_mode
        self.single_observation_space, self.single_action_space = spaces_of(self.settings)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        viewers = (make_viewer(render_mode, self.engine, env) for env in range(self.num_envs))
        self._viewers = [viewer for viewer in viewers if viewer]
        self._all = np.ones((3, self.num_envs), dtype=bool)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        marked = np.asarray((options or {}).get("reset_mask", self._all[0]))
        if marked.shape != (self.num_envs,) or marked.dtype != bool:
            raise ValueError(f"reset_mask must be {self.num_envs} booleans, one for each environment.")
        if not self.engine.started and not marked.all():
            raise gym.error.ResetNeeded("The first reset must start every environment. Leave reset_mask out.")
        observations = self.engine.reset(self._seeds(seed), marked)
        for viewer in self._viewers:
            if marked[viewer.env]:
                viewer.record()
        return observations, _infos(np.where(marked, self.engine.state.numbers, 0.0), self._all & marked)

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

    def step(self, actions: Any) -> tuple[Array, Array, Array, Array, dict[str, Any]]:
        engine, mode = self.engine, self.autoreset_mode
        self.check_started()
        actions = checked_actions(actions, self.num_envs)
        if mode is AutoresetMode.SAME_STEP:
            observations, final, report, flags = engine.step_and_restart(actions)
            infos = _infos(engine.state.numbers.copy(), self._all.copy())
            if observations is not final:
                infos |= self._final_infos(final, report, flags[0] | flags[1])
        else:
            if engine.n_ended and mode is AutoresetMode.DISABLED:
                raise gym.error.ResetNeeded(
                    "An episode has ended, and autoreset is disabled. Call reset(options={'reset_mask': ended})."
                )
            observations = engine.step(actions, loop.PLAY_OR_RESTART)
            report, flags = engine.state.numbers.copy(), engine.state.flags.copy()
            infos = _infos(report, self._all.copy())
        self.record()
        return observations, report[loop.REWARD], flags[loop.TERMINATED], flags[loop.TRUNCATED], infos

    def check_started(self) -> None:
        if not self.engine.started:
            raise gym.error.ResetNeeded(NOT_STARTED)

    def record(self) -> None:
        for viewer in self._viewers:
            viewer.record()

    def _final_infos(self, final: Array, report: Array, ended: Array) -> dict[str, Any]:
        observations = np.full(self.num_envs, None, dtype=object)
        for env in np.flatnonzero(ended):
            observations[env] = final[env]
        return {
            "final_obs": observations,
            "_final_obs": ended,
            "final_info": _infos(np.where(ended, report, 0.0), self._all & ended),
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

    def render(self) -> Any:
        return tuple(viewer.render() for viewer in self._viewers) or None

    def close_extras(self, **kwargs: Any) -> None:
        for viewer in getattr(self, "_viewers", ()):
            viewer.close()
