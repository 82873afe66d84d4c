"""The adversary that follows a policy as it learns."""

import multiprocessing.context
import os
import warnings
import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.adversaries import LIVE, Challenger
from fairgym.engine import Engine, Settings
from fairgym.envs import layers
from fairgym.support import Array
from fairgym.support.checks import real_number
from fairgym.support.models import calling_learner, is_model
from fairgym.support.pickling import pickled_by_name
from fairgym_agents.learned.challenge import Challenge
from fairgym_agents.learned.following import Asked, Followed

_STATES = "followed_states"  # among an engine's arrays
_BY_HAND = 300  # steps of a batch, beyond which a loop is taken to be training
_FOLLOW = "Call adversary.follow(model) before training, and again after loading a model."
_ELSEWHERE = (
    "A LiveAdversary cannot reach its policy from another process. Make the environments with gym.make_vec in its "
    "default mode, or with make_sb3_env, in the process that made the adversary. Those are also faster."
)


@pickled_by_name
class LiveAdversary(Challenger):
    """An adversary that asks a policy, as it learns, about 24 items in each round, and plays the most harmful one.

    It goes wherever an adversary goes. A copy of an environment shares it, and a pickled one no longer follows.

    Args:
        share: The part of the episodes that it plays.
        otherwise: The adversaries of the other episodes, and of all before `follow`. Each episode draws one. By
            default they are `uniform` and `skewed`, or the game's own generators if it has any.
    """

    name = LIVE

    def __init__(self, share: float = 0.75, otherwise: Sequence[Any] | None = None) -> None:
        self.share = real_number("share", share, 0, 1)
        self.otherwise = list(otherwise) if isinstance(otherwise, list | tuple) else otherwise and [otherwise]
        if otherwise is not None and not self.otherwise:
            raise ValueError("otherwise needs at least one adversary. Leave it out for the game's random streams.")
        self._followed: Followed | None = None
        self._players: weakref.WeakSet[Player] = weakref.WeakSet()
        self._process = os.getpid()
        self._quiet = False

    def follow(self, model: Any, env: Any = None, sample: bool | None = None) -> None:
        """Ask this model from the next round on. It is not copied, so the adversary meets each change in its weights.

        Args:
            model: A Stable-Baselines3 model, a torch module, anything else that `as_policy` takes, or what
                `make_policy` makes of a name.
            env: The environment with the wrappers that the model sees through. A Stable-Baselines3 model knows its
                own. Without one, any other model gets raw observations.
            sample: Whether its scores are the logits that it samples from. Otherwise the best score wins, as with
                Q-values. By default only Stable-Baselines3's DQN and QRDQN do not sample.
        """
        own = model.get_env() if env is None and is_model(model) else env
        if any({"parent_pipes", "remotes"} & vars(layer).keys() for layer in (() if own is None else layers(own))):
            raise ValueError(_ELSEWHERE)
        quiet, self._quiet = self._quiet, True  # trying out a wrapper plays a copy of the environment
        try:
            followed = Followed(model, env, sample)
            asked = [(player, followed.checked_for(player.settings)) for player in self._players]
        finally:
            self._quiet = quiet
        self._followed = followed
        for player, one in asked:
            player.ask(one)

    @override
    def _joining(self, settings: Settings, n_envs: int) -> "Player":
        player = Player(self, settings, n_envs)
        if self._followed:
            player.ask(self._followed.checked_for(settings))
        self._players.add(player)
        return player

    def _check_reach(self, steps: int, n_envs: int) -> None:
        """`steps` are those that one batch has taken."""
        if self._process != os.getpid():
            raise ValueError(_ELSEWHERE)
        if not self.share:
            return
        followed = self._followed and self._followed.model
        learner = calling_learner("collect_rollouts")
        if learner and hasattr(followed, "obs_to_tensor") and followed is not learner.policy:
            raise ValueError(f"This LiveAdversary follows another model than the one that learns. {_FOLLOW}")
        if followed is None and (learner or (steps > _BY_HAND and steps * n_envs > 16 * _BY_HAND)):
            raise ValueError(f"This LiveAdversary follows no policy, so this training would meet no attack. {_FOLLOW}")
        if steps and not (self._followed or self._quiet):
            self._quiet = True
            warnings.warn(
                f"This LiveAdversary follows no policy, so only its other adversaries play. {_FOLLOW}", stacklevel=2
            )

    def digest(self) -> Any:
        """What a training run records of it."""
        return [self.name, self.share, self.otherwise]

    @override
    def __repr__(self) -> str:
        return f"LiveAdversary(share={self.share:g}, otherwise={self.otherwise!r})"

    def __deepcopy__(self, memo: dict[int, Any]) -> "LiveAdversary":
        return self  # Gymnasium copies an environment's arguments, and `follow` must still reach it

    @override
    def __reduce__(self) -> Any:
        if multiprocessing.context.get_spawning_popen() is not None:
            raise ValueError(_ELSEWHERE)
        return LiveAdversary, (self.share, self.otherwise)


class Player:
    """The adversary in one engine. It keeps the policy's state in each environment, as the policy itself would."""

    def __init__(self, adversary: LiveAdversary, settings: Settings, n_envs: int) -> None:
        self._adversary = adversary
        self.settings = settings
        self._challenge = Challenge(settings.game)
        self._asked: Asked | None = None
        self._steps = 0
        self._states = np.zeros((n_envs, 0))

    @property
    def is_following(self) -> bool:
        return self._asked is not None

    def ask(self, asked: Asked) -> None:
        self._asked = asked
        if self._states.shape[1] != asked.state_size:
            self._states = np.zeros((len(self._states), asked.state_size))

    def challenge(self, engine: Engine, envs: Array) -> Array | None:
        self._steps += not engine.is_fresh()
        self._adversary._check_reach(self._steps, len(self._states))
        if self._asked is None or not len(envs):
            return None
        states = self._states[envs] * (engine.round(envs) > 0)[:, None]
        rounds, self._states[envs] = self._challenge(engine, envs, self._asked, states)
        return rounds

    def arrays(self) -> dict[str, Array]:
        return {_STATES: self._states.copy()} if self._states.size else {}

    def restore(self, arrays: dict[str, Any]) -> None:
        if _STATES in arrays and (self._asked is None or self._states.shape == arrays[_STATES].shape):
            self._states = np.array(arrays[_STATES])
