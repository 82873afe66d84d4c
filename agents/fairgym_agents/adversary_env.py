"""The adversary's side of a game, against a given policy, as a Gymnasium environment."""

from typing import Any

import gymnasium as gym
from typing_extensions import override

from fairgym.envs import Duel, FairEnv, defaults_of, game_of
from fairgym.support import Array
from fairgym.support.pickling import Pickled
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.factory import policy_for, takes_seed


class AdversaryEnv(Pickled, gym.Env[Array, Array]):
    """An action is the next round, and the reward is minus the allocator's."""

    metadata = FairEnv.metadata
    rebuilt = ("_duel", "_policy", "_state", "_reseeded")

    def __init__(
        self,
        game: str = "BoundedProportional",
        policy: Any = "potential",
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        arguments = defaults_of(game) | arguments | {"game": game_of(game)}
        self._duel, self.render_mode = Duel(render_mode, arguments), render_mode
        self.observation_space, self.action_space = self._duel.situation_space, self._duel.round_space
        self._play(policy_for(policy, FairEnv(**arguments), 0), None, reseeded=takes_seed(policy))
        self.metadata = dict(FairEnv.metadata)  # SyncVectorEnv of Gymnasium 1.2 writes into it

    def _play(self, policy: Any, state: Any, reseeded: bool) -> None:
        self._policy = CheckedPolicy(policy, self._duel.settings)
        self._state, self._reseeded = state, reseeded

    @override
    def _stored(self) -> dict[str, Any]:
        return self._duel.stored() | {"policy": self._policy.policy, "state": self._state, "reseeded": self._reseeded}

    @override
    def _rebuild(self, policy: Any, state: Any, reseeded: bool, **play: Any) -> None:
        self._duel = Duel.restored(self.render_mode, **play)
        self._play(policy, state, reseeded)

    @override
    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        if self._reseeded:
            seed = int(self.np_random.integers(2**63))
            policy = self._policy.policy
            self._policy.policy = policy_for(policy.name if policy.has_name else policy, self._duel.settings, seed)
        self._state, info = None, self._duel.reset()
        return self._duel.situation(), info

    @override
    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        engine, reward = self._duel.engine, 0.0
        for step in self._policy.play_round(engine, None, self._duel.write(action)[None], self._state):
            self._state = step.state
            reward -= engine.report_of(0).reward
        _, terminated, truncated, info = self._duel.report()
        return self._duel.situation(), reward, terminated, truncated, info

    @override
    def render(self) -> Any:
        return self._duel.render()

    @override
    def close(self) -> None:
        self._duel.close()
