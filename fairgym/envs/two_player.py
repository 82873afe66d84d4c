"""The zero-sum game between adversary and allocator, as a PettingZoo environment."""

from typing import Any

import gymnasium as gym
from pettingzoo import AECEnv
from typing_extensions import override

from fairgym.envs.duel import Duel
from fairgym.envs.spaces import spaces_of
from fairgym.rendering import METADATA
from fairgym.support import Array
from fairgym.support.pickling import Pickled

ADVERSARY, ALLOCATOR = "adversary_0", "allocator_0"


class TwoPlayerEnv(Pickled, AECEnv[str, Array, Any]):
    metadata = {**METADATA, "name": "fairgym_two_player_v0", "is_parallelizable": False}  # noqa: RUF012
    rebuilt = ("_duel", "settings", "layout")

    def __init__(self, render_mode: str | None, arguments: dict[str, Any]) -> None:
        super().__init__()
        self.render_mode = render_mode
        self._build(Duel(render_mode, arguments))
        self.possible_agents = [ADVERSARY, ALLOCATOR]
        observations, actions = spaces_of(self.settings)
        self.observation_spaces = {ADVERSARY: self._duel.situation_space, ALLOCATOR: observations}
        self.action_spaces = {ADVERSARY: self._duel.round_space, ALLOCATOR: actions}

    def _build(self, duel: Duel) -> None:
        self._duel, self.settings, self.layout = duel, duel.settings, duel.settings.layout

    @override
    def _stored(self) -> dict[str, Any]:
        return self._duel.stored()

    @override
    def _rebuild(self, **play: Any) -> None:
        self._build(Duel.restored(self.render_mode, **play))

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> None:
        """The game is deterministic, so the seed changes nothing."""
        self.agents, self.agent_selection = list(self.possible_agents), ADVERSARY
        self._cumulative_rewards = dict.fromkeys(self.agents, 0.0)
        self._report(0.0, False, False, self._duel.reset())

    def observe(self, agent: str) -> Array:
        return self._duel.situation() if agent == ADVERSARY else self._duel.engine.observe()[0]

    def step(self, action: Any) -> None:
        if not getattr(self, "agents", None):
            raise gym.error.ResetNeeded("No episode is in play. Call reset() first.")
        agent = self.agent_selection
        if self.terminations[agent] or self.truncations[agent]:
            self._was_dead_step(action)
            return
        if agent == ADVERSARY:
            self._duel.write(action)
            self._clear_rewards()
        else:
            self._report(*self._duel.settle(action))
        self._cumulative_rewards[agent] = 0.0
        self._accumulate_rewards()
        self.agent_selection = ALLOCATOR if agent == ADVERSARY or self._duel.is_mid_round() else ADVERSARY

    def _report(self, reward: float, terminated: bool, truncated: bool, info: dict[str, Any]) -> None:
        self.rewards = {ADVERSARY: 0.0 - reward, ALLOCATOR: reward}
        self.terminations = dict.fromkeys(self.agents, terminated)
        self.truncations = dict.fromkeys(self.agents, truncated)
        self.infos = {agent: dict(info) for agent in self.agents}

    def render(self) -> Any:
        return self._duel.render()

    def close(self) -> None:
        self._duel.close()
