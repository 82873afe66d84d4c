"""`FeatureObservation` around a Stable-Baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from typing_extensions import override

from fairgym.support import Array
from fairgym_agents.featured import FeatureObservation


class SB3FeatureObservation(FeatureObservation, VecEnvWrapper):
    def __init__(self, env: VecEnv) -> None:
        VecEnvWrapper.__init__(self, env, observation_space=self._take_view(env))

    @override
    def reset(self) -> Array:
        return self._view(self.venv.reset())

    @override
    def step_wait(self) -> Any:
        observations, rewards, ended, infos = self.venv.step_wait()
        for env in np.flatnonzero(ended):
            infos[env]["terminal_observation"] = self._view(infos[env]["terminal_observation"])
        return self._view(observations), rewards, ended, infos
