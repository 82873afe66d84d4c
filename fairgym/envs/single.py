"""One game as a Gymnasium environment: an engine with a batch of one."""

import operator
from typing import Any

import gymnasium as gym
import numpy as np

from fairgym import loop
from fairgym.engine import Engine
from fairgym.envs.viewer import METADATA, make_viewer
from fairgym.jit import Array
from fairgym.layout import LIMIT
from fairgym.settings import Settings

NOT_STARTED = "No episode has started. Call reset() first."


def spaces_of(settings: Settings) -> tuple[gym.spaces.Box, gym.spaces.Discrete]:
    observations = gym.spaces.Box(-LIMIT, LIMIT, (settings.layout.size,), np.float32)
    return observations, gym.spaces.Discrete(settings.game.n_actions)


def checked_action(engine: Engine, action: Any) -> int:
    try:
        index = operator.index(action)
    except TypeError:
        raise engine.bad_action(action) from None
    if not 0 <= index < engine.settings.game.n_actions:
        raise engine.bad_action(index)
    return index


def info_of(engine: Engine) -> dict[str, Any]:
    _, deficit, bound, welfare = engine.state.numbers[:, 0].tolist()
    return {"max_deficit": deficit, "bound": bound, "welfare": welfare}


class FairEnv(gym.Env[Array, Any]):
    """Made by `gym.make`; docs/environments.md lists the arguments."""

    metadata = METADATA

    def __init__(self, game: Any, render_mode: str | None = None, **arguments: Any) -> None:
        self.settings = Settings(game, **arguments)
        self.layout = self.settings.layout
        self.metadata = dict(METADATA)  # SyncVectorEnv of Gymnasium 1.2 writes into it
        self.observation_space, self.action_space = spaces_of(self.settings)
        self.engine = Engine(self.settings, 1)
        self.render_mode = render_mode
        self._viewer = make_viewer(render_mode, self.engine, 0)
        self._actions = np.zeros(1, dtype=np.int64)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is None and not self.engine.started:
            seed = int(self.np_random.integers(2**63))
        observation = self.engine.reset([seed])[0]
        if self._viewer:
            self._viewer.record()
        return observation, info_of(self.engine)

    def step(self, action: Any) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        engine = self.engine
        if not engine.started:
            raise gym.error.ResetNeeded(NOT_STARTED)
        if engine.n_ended and engine.state.clock[0, loop.ROUND] + 1 == len(self.settings.rounds):
            raise gym.error.ResetNeeded("The data has ended. Call reset() to replay it.")
        self._actions[0] = checked_action(engine, action)
        observation = engine.step(self._actions)[0]
        if self._viewer:
            self._viewer.record()
        (reward,), (deficit,), (bound,), (welfare,) = engine.state.numbers.tolist()
        (terminated,), (truncated,) = engine.state.flags.tolist() if engine.n_ended else ((False,), (False,))
        info = {"max_deficit": deficit, "bound": bound, "welfare": welfare}
        return observation, reward, terminated, truncated, info

    def action_masks(self) -> Array:
        """[actions]: which are on offer."""
        return self.engine.on_offer()[0]

    @property
    def deficits(self) -> Array:
        """[m]: z in float64."""
        return self.engine.deficits(0)

    @property
    def potential(self) -> float:
        """Ψ."""
        return self.engine.potential(0)

    def render(self) -> Any:
        return self._viewer.render() if self._viewer else None

    def close(self) -> None:
        if self._viewer:
            self._viewer.close()
