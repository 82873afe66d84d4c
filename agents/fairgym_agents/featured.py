"""The wrapper that shows a network a few features of each action."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
from gymnasium.vector import VectorEnv
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.envs import ActionFeatures, Showing, SingleShowing, VectorShowing, changes_observations
from fairgym.support.checks import import_extra


class FeatureObservation(Showing):
    """Wrap an environment, so that a stock network sees eight features of each action in place of the observation.

    The features do not depend on the values' unit, and they keep no statistics.

    Args:
        env: What `gym.make`, `gym.make_vec` or `make_sb3_env` gives, perhaps behind the shield.
    """

    @override
    def _make_view(self, settings: Settings) -> ActionFeatures:
        return ActionFeatures(settings)

    def __new__(cls, env: Any = None) -> "FeatureObservation":
        if cls is not FeatureObservation:
            return super().__new__(cls)
        if isinstance(env, gym.Env | VectorEnv) or not hasattr(env, "step_async"):
            return super().__new__(VectorFeatureObservation if isinstance(env, VectorEnv) else SingleFeatureObservation)
        return super().__new__(import_extra("fairgym_agents.sb3", "train").SB3FeatureObservation)

    if TYPE_CHECKING:  # the subclasses' signature, which the reference reads here

        def __init__(self, env: Any) -> None: ...

    @override
    def _take_view(self, env: Any) -> Any:
        if wrapper := changes_observations(env):
            raise ValueError(
                f"FeatureObservation reads raw observations, but {wrapper} changes them. Put that wrapper around it."
            )
        return super()._take_view(env)


class SingleFeatureObservation(FeatureObservation, SingleShowing):
    pass


class VectorFeatureObservation(FeatureObservation, VectorShowing):
    pass
