"""Play in which the adversary is a player too: it writes a round, and then the allocator settles it."""

from typing import Any

import gymnasium as gym
import numpy as np

from fairgym import loop
from fairgym.adversaries import unit_round
from fairgym.engine import Engine
from fairgym.envs.registry import game_of
from fairgym.envs.single import NOT_STARTED, checked_action, info_of
from fairgym.envs.viewer import make_viewer
from fairgym.jit import Array
from fairgym.layout import LIMIT
from fairgym.settings import Settings


class Duel:
    """The adversary's action is a round of numbers in [0, 1], flat; the game fits them to its values."""

    def __init__(self, game: str, render_mode: str | None, arguments: dict[str, Any]) -> None:
        if {"adversary", "data"} & arguments.keys():
            raise ValueError("Here a player writes the rounds. Leave adversary and data out.")
        self.settings = Settings(game_of(game), **arguments)
        self.engine = Engine(self.settings, 1, driven=True)
        self.viewer = make_viewer(render_mode, self.engine, 0)
        self.round_space = gym.spaces.Box(0, 1, (int(np.prod(self.settings.game.round_shape)),), np.float32)
        self.situation_space = gym.spaces.Box(-LIMIT, LIMIT, self.situation().shape, np.float32)

    def situation(self) -> Array:
        return self.engine.situation(0).observation

    def reset(self) -> dict[str, Any]:
        self.engine.reset()
        return self._cleared()

    def write(self, action: Any) -> Array:
        """Make the adversary's action the waiting round, and return the allocator's observation."""
        if not self.engine.started:
            raise gym.error.ResetNeeded(NOT_STARTED)
        return self.engine.offer(unit_round(self.settings.game, action, "the adversary's action"))[0]

    def settle(self, action: Any) -> tuple[float, bool, bool, dict[str, Any]]:
        """The allocator's reward, the two endings, and the info."""
        self.engine.step(np.array([checked_action(self.engine, action)]))
        terminated, truncated = self.engine.state.flags[:, 0].tolist()
        return float(self.engine.state.numbers[loop.REWARD, 0]), terminated, truncated, self._cleared()

    def _cleared(self) -> dict[str, Any]:
        """Show no round until the adversary has written the next."""
        game = self.settings.game
        self.engine.state.values[:] = game.flatten(np.zeros((1, *game.round_shape)))
        if self.viewer:
            self.viewer.record()
        return info_of(self.engine)

    def render(self) -> Any:
        return self.viewer.render() if self.viewer else None

    def close(self) -> None:
        if self.viewer:
            self.viewer.close()
