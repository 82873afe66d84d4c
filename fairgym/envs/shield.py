"""The shield as a wrapper, for single and vector environments."""

from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper

from fairgym.engine.engine import Engine, checked_actions
from fairgym.engine.guard import make_guard, restored_guard, stored_shield
from fairgym.envs.single import checked_action
from fairgym.support import Array
from fairgym.support.pickling import Pickled
from fairgym.theory.shielding import shielding


class Shield(Pickled):
    """Wrap a single or vector environment, so that any policy has a guarantee: no deficit exceeds `info["bound"]`.

    It narrows `action_masks()`, replaces a forbidden action by the allowed one that the guarantee's own rule
    likes best, and says so in `info["overridden"]`.

    Args:
        env: What `gym.make` or `gym.make_vec` gives.
        budget: Also keep every deficit within this, as long as some action can.
        guarantee: "potential" for the paper's bound, or "barrier" for the barrier's.
    """

    rebuilt = ("_guards",)
    env: Any

    def __new__(cls, env: Any = None, budget: float | None = None, guarantee: str = "potential") -> "Shield":
        if cls is Shield:
            return super().__new__(VectorShield if isinstance(env, VectorEnv) else SingleShield)
        return super().__new__(cls)

    if TYPE_CHECKING:  # the subclasses' signature, which the reference reads here

        def __init__(self, env: Any, budget: float | None = None, guarantee: str = "potential") -> None: ...

    def _guard(self, env: Any, budget: float | None, guarantee: str) -> None:
        how = shielding(True, budget, guarantee)
        self._guards: list[Any] = [make_guard(engine, how) for engine in _engines_of(env)]

    def _stored(self) -> dict[str, Any]:
        return {"shield": stored_shield(self._guards[0])}

    def _rebuild(self, shield: dict[str, Any]) -> None:
        self._guards = [restored_guard(engine, shield) for engine in _engines_of(self.env)]

    def action_masks(self) -> Array:
        """[actions], or [environments, actions]: which the shield allows."""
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
    def __init__(self, env: gym.Env[Array, Any], budget: float | None = None, guarantee: str = "potential") -> None:
        self._guard(env, budget, guarantee)
        gym.utils.RecordConstructorArgs.__init__(self, **self._guards[0].how.arguments())
        gym.Wrapper.__init__(self, env)

    def action_masks(self) -> Array:
        return self._guards[0].verdict().allowed[0]

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._marked(info, False)

    def step(self, action: Any) -> Any:
        action = checked_action(self._guards[0].engine, action)
        allowed, fallback = self._guards[0].verdict()
        overridden = not allowed[0, action]
        *result, info = self.env.step(int(fallback[0]) if overridden else action)
        return *result, self._marked(info, overridden)

    def _marked(self, info: dict[str, Any], overridden: bool) -> dict[str, Any]:
        (guard,) = self._guards
        return {**info, "overridden": overridden} | ({"bound": float(guard.bounds()[0])} if guard.has_own_bound else {})


class VectorShield(Shield, VectorWrapper):
    def __init__(self, env: VectorEnv, budget: float | None = None, guarantee: str = "potential") -> None:
        self._guard(env, budget, guarantee)
        VectorWrapper.__init__(self, env)

    def action_masks(self) -> Array:
        return np.vstack([guard.verdict().allowed for guard in self._guards])

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        return observations, _marked(infos, np.zeros(self.num_envs, dtype=bool), self._bounds())

    def step(self, actions: Any) -> Any:
        parts = np.split(checked_actions(actions, self.num_envs), len(self._guards))
        corrections = [guard.correct(part) for guard, part in zip(self._guards, parts, strict=True)]
        taken, overridden = map(np.concatenate, zip(*corrections, strict=True))
        if self.metadata["autoreset_mode"] is AutoresetMode.NEXT_STEP:  # a restart ignores its action
            overridden &= ~np.concatenate([guard.engine.ended() for guard in self._guards])
        final_bounds = self._bounds(ahead=True)
        *result, infos = self.env.step(taken)
        if "final_info" in infos:
            infos["final_info"] = _marked(infos["final_info"], overridden & infos["_final_info"], final_bounds)
        return *result, _marked(infos, overridden, self._bounds())

    def _bounds(self, ahead: bool = False) -> Array | None:
        return (
            np.concatenate([guard.bounds(ahead) for guard in self._guards]) if self._guards[0].has_own_bound else None
        )


def _marked(infos: dict[str, Any], overridden: Array, bounds: Array | None) -> dict[str, Any]:
    marked = {**infos, "overridden": overridden, "_overridden": infos["_bound"].copy()}
    return marked if bounds is None else marked | {"bound": bounds * infos["_bound"]}
