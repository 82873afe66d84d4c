"""One game as a Gymnasium environment: an engine with a batch of one."""

import operator
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from typing_extensions import override

from fairgym.engine.engine import Engine
from fairgym.engine.reported import engine_for
from fairgym.engine.settings import Settings
from fairgym.envs.spaces import spaces_of
from fairgym.rendering import METADATA, make_viewers, restore_play, stored_play
from fairgym.support import Array
from fairgym.support.pickling import Pickled


class Reseeding:
    """Setting `np_random` takes effect at once, so that copies of one episode can meet different futures."""

    engine: Engine
    _np_random: Any
    _np_random_seed: Any

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        if self.engine.started:  # or else the first reset draws its seed from it
            self.engine.reseed(generator)
        self._np_random = generator
        self._np_random_seed = -1


NOT_STARTED = "No episode has started. Call reset() first."


def describe_reward(env: Any, settings: Settings) -> None:
    """Where the reward is a vector, give `env` the attributes that MO-Gymnasium reads."""
    if settings.reward.is_vector:
        low, high = settings.reward.spans()
        env.reward_space = gym.spaces.Box(low, high, dtype=np.float64)
        env.reward_dim = len(low)


def checked_action(engine: Engine, action: Any) -> int:
    try:
        index = operator.index(action)
    except TypeError:
        raise engine.bad_action(action) from None
    if not 0 <= index < engine.settings.game.n_actions:
        raise engine.bad_action(index)
    return index


class FairEnv(Pickled, Reseeding, gym.Env[Array, Any]):
    """What `gym.make` gives. It is a standard Gymnasium environment, with the members below besides.

    Args:
        game: The game, which the id supplies.
        render_mode: "ansi", "rgb_array" or "human".
        **arguments: Those that the manual's page on environments lists.
    """

    metadata = METADATA
    rebuilt: ClassVar[tuple[str, ...]] = ("settings", "layout", "engine", "_viewers", "_actions", "_n_actions")

    def __init__(self, game: Any, render_mode: str | None = None, **arguments: Any) -> None:
        self.metadata = dict(METADATA)  # SyncVectorEnv of Gymnasium 1.2 writes into it
        self.render_mode = render_mode
        self._build(Settings(game, **arguments))
        self.observation_space, self.action_space = spaces_of(self.settings)
        describe_reward(self, self.settings)

    def _build(self, settings: Settings) -> None:
        self.settings = settings
        self.layout = settings.layout
        self.engine = engine_for(settings, 1)
        self._viewers = make_viewers(self.render_mode, self.engine)
        self._actions = np.zeros(1, dtype=np.int64)
        self._n_actions = settings.game.n_actions

    @override
    def _stored(self) -> dict[str, Any]:
        return stored_play(self.engine, self._viewers)

    @override
    def _rebuild(self, arguments: dict[str, Any], **play: Any) -> None:
        self._build(Settings(**arguments))
        restore_play(self.engine, self._viewers, **play)

    @override
    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        start = self.engine.asked_start(options)
        super().reset(seed=seed)
        if seed is None and not self.engine.started:
            seed = int(self.np_random.integers(2**63))
        observation = self.engine.reset([seed])[0]
        observation = observation if start is None else self.engine.start_at(start)[0]
        for viewer in self._viewers:
            viewer.record()
        return observation, self.engine.report_of(0).info()

    @override
    def step(self, action: Any) -> tuple[Array, Any, bool, bool, dict[str, Any]]:
        engine = self.engine
        if not engine.started:
            raise gym.error.ResetNeeded(NOT_STARTED)
        if engine.n_ended and engine.out_of_data():
            raise gym.error.ResetNeeded("The data has ended. Call reset() to replay it.")
        plain = type(action) is int and 0 <= action < self._n_actions
        self._actions[0] = action if plain else checked_action(engine, action)
        result = engine.step_one(self._actions)
        if self._viewers:
            self._viewers[0].record()
        return result

    def action_masks(self) -> Array:
        """[actions]: which are on offer."""
        return self.engine.on_offer()[0]

    @property
    def deficits(self) -> Array:
        """[requirements]: the deficits in items, in float64, with surpluses as 0."""
        return self.engine.deficits(0)

    @property
    def potential(self) -> float:
        """The paper's potential Ψ, in squared items."""
        return self.engine.potential(0)

    @override
    def render(self) -> Any:
        return self._viewers[0].render() if self._viewers else None

    @override
    def close(self) -> None:
        for viewer in self._viewers:
            viewer.close()
