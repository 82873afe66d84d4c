"""Agents as players: each reports what she likes, and a policy allocates on the reports. This goes beyond the paper."""

import contextlib
from typing import Any

import gymnasium as gym
import numpy as np
from pettingzoo import ParallelEnv
from typing_extensions import override

from fairgym.engine import Settings, truthful_engine
from fairgym.games import LIMIT
from fairgym.rewards import UTILITIES
from fairgym.support import Array
from fairgym.support.pickling import Pickled
from fairgym_agents.attacks.target import Values
from fairgym_agents.checked import CheckedPolicy
from fairgym_agents.policy import Policy

STANDING = 3  # numbers: her true deficit, her reported one, and the share of the rounds that has passed


class StrategicEnv(Pickled, ParallelEnv[str, Array, Array]):
    """A policy that draws at random is `reseeded` by each reset that has a seed."""

    metadata = {"name": "fairgym_strategic_v0", "render_modes": []}  # noqa: RUF012
    render_mode = None
    rebuilt = ("settings", "_engine", "_values", "_checked")

    def __init__(self, settings: Settings, policy: Any, reseeded: bool) -> None:
        self._build(settings, policy)
        self._reseeded = reseeded
        self._state: Any = None
        self.possible_agents = [f"agent_{i}" for i in range(settings.game.n_agents)]
        self.agents: list[str] = []
        rows = settings.game.dynamics.rows
        seen = gym.spaces.Box(-LIMIT, LIMIT, (rows + STANDING,), np.float32)
        self.observation_spaces = dict.fromkeys(self.possible_agents, seen)
        self.action_spaces = {agent: gym.spaces.Box(0, 1, (rows,), np.float32) for agent in self.possible_agents}

    def _build(self, settings: Settings, policy: Any) -> None:
        self._engine = truthful_engine(settings, 1, UTILITIES)
        self.settings = self._engine.settings
        self._values = Values(self.settings.game)
        self._checked = CheckedPolicy(policy, self.settings)

    @override
    def _stored(self) -> dict[str, Any]:
        return {"arguments": self.settings.arguments(), "policy": self._checked.policy, "play": self._engine.snapshot()}

    @override
    def _rebuild(self, arguments: dict[str, Any], policy: Any, play: dict[str, Any]) -> None:
        self._build(Settings(**arguments), policy)
        self._engine.restore(play)

    def observation_space(self, agent: str) -> gym.Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> gym.Space[Any]:
        return self.action_spaces[agent]

    def reset(self, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, Any]:
        if seed is None and not self._engine.started:
            seed = int(np.random.default_rng().integers(2**63))
        if seed is not None and self._reseeded and isinstance(self._checked.policy, Policy):
            self._checked = CheckedPolicy(self._checked.policy.seeded(seed), self.settings)
        self._engine.reset([seed])
        self._state = None
        self.agents = list(self.possible_agents)
        return self._observations(), {agent: {} for agent in self.agents}

    def step(self, actions: dict[str, Array]) -> tuple[Any, Any, Any, Any, Any]:
        if not self.agents:
            raise gym.error.ResetNeeded("No episode is in play. Call reset() first.")
        engine = self._engine
        table = np.column_stack([self._report_of(agent, actions) for agent in self.agents])
        reports = self._values.nearest(self._values.top * table.reshape(1, *self.settings.game.round_shape))
        chosen, state = self._checked.act(engine, None, engine.tell(reports), self._state)
        engine.step(chosen)
        self._state = state
        report = engine.report_of(0)
        agents = self.agents
        if report.terminated or report.truncated:
            self.agents = []
        return (
            self._observations(),
            dict(zip(agents, report.reward.tolist(), strict=True)),
            dict.fromkeys(agents, report.terminated),
            dict.fromkeys(agents, report.truncated),
            {agent: {"decision": int(chosen[0])} for agent in agents},
        )

    def _report_of(self, agent: str, actions: dict[str, Array]) -> Array:
        rows = self.settings.game.dynamics.rows
        with contextlib.suppress(KeyError, TypeError, ValueError):
            numbers = np.array(actions[agent], dtype=float).reshape(rows)
            if numbers.min() >= 0 and numbers.max() <= 1:
                return numbers
        count = "one number" if rows == 1 else f"{rows} numbers"
        raise ValueError(f"{agent} must report {count} from 0 to 1. The actions were {actions!r:.200}.")

    def _observations(self) -> dict[str, Array]:
        engine = self._engine
        n = len(self.possible_agents)
        values = np.nan_to_num(engine.waiting_rounds()).reshape(-1, n) / self._values.top
        time = np.full(n, engine.round(0) / self.settings.horizon)
        columns = np.vstack([values, self._values.behind(engine), self._values.behind(engine.shown), time])
        return dict(zip(self.possible_agents, columns.T.clip(-LIMIT, LIMIT).astype(np.float32, order="C"), strict=True))
