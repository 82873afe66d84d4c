"""The same rounds and actions under another memory. This goes beyond the paper."""

import copy
from typing import Any

import numpy as np

from fairgym.engine.engine import Engine
from fairgym.engine.settings import Settings
from fairgym.state import filled_window
from fairgym.support import Array

_SCALARS = ("rounds_played", "step", "length", "share_sum", "gamma", "last_action")
_SHORT_WINDOW = 1024  # slots, up to which a packed state has one size


def under_memory(settings: Settings, memory: Any) -> dict[str, Any]:
    """The arguments of the same game with another memory, and with no source of rounds."""
    return settings.arguments_for_policy() | {"memory": memory, "slack": settings.slack}


class Shadow:
    """A batch of episodes that follows another, round by round. It is told each round, and each action."""

    def __init__(self, settings: Settings, n_envs: int = 1) -> None:
        self.engine = Engine(settings, n_envs, external_rounds=True)
        self.engine.reset()
        self.engine._warned = True  # the engine that it follows warns of an action that is not on offer

    def _parts(self) -> list[Array]:
        """Views [B, …] of all that a later observation depends on. The window comes last."""
        state = self.engine._state
        arrays = state.gaps, state.scale, state.values, state.game_state, state.window
        return [*(state.scalars[name][:, None] for name in _SCALARS), *(one.reshape(len(one), -1) for one in arrays)]

    def packed(self) -> Array:
        """[B, size]. Of a long window it holds only the filled slots. Zeros at its end mean nothing."""
        *parts, window = self._parts()
        filled = max(filled_window(self.engine._state).shape[1], _SHORT_WINDOW) * self.engine._state.window.shape[2]
        return np.concatenate([*parts, window[:, :filled]], axis=1)

    def unpacked(self, rows: Array) -> "Shadow":
        """Another, whose episodes are these `rows` of `packed`."""
        other = copy.copy(self)
        other.engine = self.engine.fork(np.zeros(len(rows), dtype=int))
        start = 0
        for part in other._parts():
            given = rows[:, start : (start := start + part.shape[1])]
            part[:, : given.shape[1]] = given
        return other

    def take_round_of(self, followed: Engine) -> None:
        """Take the waiting rounds, before their first step."""
        own = self.engine._state.game_state
        own[...] = followed._state.game_state[:, : own.shape[1]]  # the fields that a reward adds come last
        self.engine.offer(followed.flat_rounds())

    def take_rounds(self, rounds: Array) -> Array:
        """Take a game's `rounds_shown`, wherever a round begins. Returns the observations."""
        engine, game = self.engine, self.engine.settings.game
        for slot in range(rounds.shape[1] - 1):
            for env in np.flatnonzero(engine.last_actions() < 0):
                game.dynamics.stock(engine._state.game_state[env], rounds[env, slot], slot)
        return engine.offer(np.where(engine.steps_taken()[:, None] > 0, engine.flat_rounds(), rounds[:, -1]))

    def take_step(self, actions: Array, playing: Array) -> None:
        self.engine.step(np.ascontiguousarray(actions, dtype=np.int64), playing=None if playing.all() else playing)


class FullHistory:
    """The `peaks` [B] of the largest deficit, had nothing been forgotten."""

    def __init__(self, settings: Settings, n_envs: int) -> None:
        self.shadow, self.peaks = Shadow(Settings(**under_memory(settings, "full")), n_envs), np.zeros(n_envs)

    def before_round(self, engine: Engine) -> None:
        self.shadow.take_round_of(engine)

    def after_step(self, engine: Engine, playing: Array) -> None:
        self.shadow.take_step(engine.last_actions(), playing)

    def after_round(self, engine: Engine, playing: Array) -> None:
        self.peaks = np.maximum(self.peaks, self.shadow.engine.max_deficits() * playing)
