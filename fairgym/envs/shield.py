"""The shield as a wrapper, for single and vector environments."""

from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper

from fairgym.engine.engine import Engine, checked_actions
from fairgym.engine.guard import make_guard, restored_guard, shielding, stored_shield
from fairgym.envs.single import checked_action
from fairgym.support import Array
from fairgym.support.pickling import Pickled


class Shield(Pickled):
    """Give any policy the paper's guarantee: no deficit exceeds c_t.

    It narrows `action_masks()`, replaces a forbidden action by the allowed one of least Ψ, and
    says so in `info["overridden"]`. With a `budget` it also keeps every deficit within that, as
    long as some action can.
    """

    rebuilt = ("_guards",)
    env: Any

    def __new__(cls, env: Any = None, budget: float | None = None) -> "Shield":
        if cls is Shield:
            return super().__new__(VectorShield if isinstance(env, VectorEnv) else SingleShield)
        return super().__new__(cls)

    def _guard(self, env: Any, budget: float | None) -> None:
        how = shielding(True, budget)
        self._guards: list[Any] = [make_guard(engine, how) for engine in _engines_of(env)]

    def _stored(self) -> dict[str, Any]:
        return {"shield": stored_shield(self._guards[0])}

    def _rebuild(self, shield: dict[str, Any]) -> None:
        self._guards = [restored_guard(engine, shield) for engine in _engines_of(self.env)]

    def action_masks(self) -> Array:
        raise NotImplementedError


def _engines_of(env: Any) -> list[Engine]:
    inner = getattr(env, "unwrapped", None)
    if isinstance(inner, SyncVectorEnv):
        return [engine for one in inner.envs for engine in _engines_of(one)]
    engine = getattr(inner, "engine", None)
    if not isinstance(engine, Engine):
        raise ValueError(
            f"The shield cannot reach a fairgym game inside {env!r:.80}. Wrap what gym.make or gym.make_vec "
            "gives; in async mode pass wrappers=[fairgym.Shield], and for SB3 use make_sb3_env(shield=True)."
        )
    return [engine]


class SingleShield(Shield, gym.Wrapper[Array, Any, Array, Any], gym.utils.RecordConstructorArgs):
    def __init__(self, env: gym.Env[Array, Any], budget: float | None = None) -> None:
        self._guard(env, budget)
        gym.utils.RecordConstructorArgs.__init__(self, budget=budget)
        gym.Wrapper.__init__(self, env)

    def action_masks(self) -> Array:
        return self._guards[0].verdict().allowed[0]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, {**info, "overridden": False}

    def step(self, action: Any) -> Any:
        action = checked_action(self._guards[0].engine, action)
        allowed, fallback = self._guards[0].verdict()
        overridden = not allowed[0, action]
        *result, info = self.env.step(int(fallback[0]) if overridden else action)
        return *result, {**info, "overridden": overridden}


class VectorShield(Shield, VectorWrapper):
    def __init__(self, env: VectorEnv, budget: float | None = None) -> None:
        self._guard(env, budget)
        VectorWrapper.__init__(self, env)

    def action_masks(self) -> Array:
        return np.vstack([guard.verdict().allowed for guard in self._guards])

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        return observations, _marked(infos, np.zeros(self.num_envs, dtype=bool))

    def step(self, actions: Any) -> Any:
        parts = np.split(checked_actions(actions, self.num_envs), len(self._guards))
        corrections = [guard.correct(part) for guard, part in zip(self._guards, parts, strict=True)]
        taken, overridden = map(np.concatenate, zip(*corrections, strict=True))
        if self.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:  # a restart ignores its action
            overridden &= ~np.concatenate([guard.engine.ended() for guard in self._guards])
        *result, infos = self.env.step(taken)
        if "final_info" in infos:
            infos["final_info"] = _marked(infos["final_info"], overridden & infos["_final_info"])
        return *result, _marked(infos, overridden)


def _marked(infos: dict[str, Any], overridden: Array) -> dict[str, Any]:
    return {**infos, "overridden": overridden, "_overridden": infos["_bound"].copy()}
