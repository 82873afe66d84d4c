"""Play in which the adversary is a player too: it chooses a round, and then the allocator settles it."""

from typing import Any

import gymnasium as gym
import numpy as np

from fairgym.engine.engine import Engine
from fairgym.engine.settings import Settings
from fairgym.envs.single import NOT_STARTED, checked_action
from fairgym.games.layout import LIMIT
from fairgym.rendering import make_viewers, restore_play, stored_play
from fairgym.support import Array


class Duel:
    """The adversary's action is a round of numbers in [0, 1], flat; the game fits them to its values."""

    def __init__(self, render_mode: str | None, arguments: dict[str, Any]) -> None:
        if arguments.get("adversary") is not None or arguments.get("data") is not None:
            raise ValueError("Here a player chooses the rounds. Leave adversary and data out.")
        self.settings = Settings(**arguments)
        self.settings.check_no_reports("A zero-sum game")
        self.settings.reward.check_one_number("A zero-sum game")
        self.engine = Engine(self.settings, 1, external_rounds=True)
        self.viewers = make_viewers(render_mode, self.engine)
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
        return self.engine.offer(self.settings.game.rounds.checked_unit(action, "the adversary's action"))[0]

    def settle(self, action: Any) -> tuple[float, bool, bool, dict[str, Any]]:
        """Take one step of the allocator's, and `report` it."""
        self.engine.step(np.array([checked_action(self.engine, action)]))
        return self.report()

    def report(self) -> tuple[float, bool, bool, dict[str, Any]]:
        """The allocator's reward for the last step, the two endings, and the info."""
        report = self.engine.report_of(0)
        return (
            report.reward,
            report.terminated,
            report.truncated,
            report.info() if self.is_mid_round() else self._cleared(),
        )

    def is_mid_round(self) -> bool:
        return bool(self.engine.steps_taken()[0])

    def _cleared(self) -> dict[str, Any]:
        """Show no round until the adversary has chosen the next."""
        game = self.settings.game
        self.engine.offer(game.rounds.flatten(np.zeros((1, *game.round_shape))))
        for viewer in self.viewers:
            viewer.record()
        return self.engine.report_of(0).info()

    def stored(self) -> dict[str, Any]:
        return stored_play(self.engine, self.viewers)

    @classmethod
    def restored(cls, render_mode: str | None, arguments: dict[str, Any], **play: Any) -> "Duel":
        duel = cls(render_mode, arguments | {"adversary": None})
        restore_play(duel.engine, duel.viewers, **play)
        return duel

    def render(self) -> Any:
        return self.viewers[0].render() if self.viewers else None

    def close(self) -> None:
        for viewer in self.viewers:
            viewer.close()
