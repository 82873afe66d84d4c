"""The adversary's side of a game, against a given policy, as a Gymnasium environment."""

from typing import Any

import gymnasium as gym

from fairgym import loop
from fairgym.envs.duel import Duel
from fairgym.envs.registry import game_of
from fairgym.envs.single import FairEnv
from fairgym.envs.viewer import METADATA
from fairgym.jit import Array
from fairgym_agents.asking import Asker
from fairgym_agents.factory import policy_for


class AdversaryEnv(gym.Env[Array, Array]):
    """An action is the next round, and the reward is minus the allocator's."""

    metadata = METADATA

    def __init__(
        self,
        game: str = "BoundedProportional",
        policy: Any = "potential",
        render_mode: str | None = None,
        **arguments: Any,
    ) -> None:
        self._duel, self.render_mode = Duel(game, render_mode, arguments), render_mode
        self.observation_space, self.action_space = self._duel.situation_space, self._duel.round_space
        self._policy, self._allocators_env = policy, FairEnv(game_of(game), **arguments)
        self._ask = Asker(policy_for(policy, self._allocators_env, 0), self._duel.settings.game.n_actions)
        self._state: Any = None
        self.metadata = dict(METADATA)  # SyncVectorEnv of Gymnasium 1.2 writes into it

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Array, dict[str, Any]]:
        super().reset(seed=seed)
        if self._policy == "random":
            self._ask.policy = policy_for("random", self._allocators_env, int(self.np_random.integers(2**63)))
        self._state, info = None, self._duel.reset()
        return self._duel.situation(), info

    def step(self, action: Array) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        observation, engine = self._duel.write(action), self._duel.engine
        choice, state = self._ask(
            observation[None], self._state, not engine.state.clock[0, loop.ROUND], engine.on_offer
        )
        reward, terminated, truncated, info = self._duel.settle(choice[0])
        self._state = state
        return self._duel.situation(), 0.0 - reward, terminated, truncated, info

    def render(self) -> Any:
        return self._duel.render()

    def close(self) -> None:
        self._duel.close()
