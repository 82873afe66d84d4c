"""The shield as a wrapper, for single and vector environments."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, SyncVectorEnv, VectorEnv, VectorWrapper
from typing_extensions import override

from fairgym.engine.engine import Engine, checked_actions
from fairgym.engine.shield import EngineShield
from fairgym.envs.single import checked_action
from fairgym.envs.wrappers import check_actions_unchanged, layers, lost_guarantee
from fairgym.support import Array
from fairgym.support.pickling import Pickled
from fairgym.theory.shielding import DEFAULT_GUARANTEE, shield_config


class Shield(Pickled):
    """Wrap a single or vector environment, so that any policy has a guarantee: no deficit exceeds `info["bound"]`.

    It narrows `action_masks()`, replaces a forbidden action by the allowed one that the guarantee's own rule
    likes best, and says so in `info["overridden"]`.

    Args:
        env: What `gym.make` or `gym.make_vec` gives. No wrapper inside it may change actions.
        budget: Also keep every deficit within this, as long as some action can.
        guarantee: "potential" for the paper's bound, or "barrier" for the barrier's.
    """

    rebuilt = ("_shields", "_last_steps", "_asked")
    env: Any

    def __new__(cls, env: Any = None, budget: float | None = None, guarantee: str = "potential") -> "Shield":
        if cls is Shield:
            return super().__new__(VectorShield if isinstance(env, VectorEnv) else SingleShield)
        return super().__new__(cls)

    if TYPE_CHECKING:  # the subclasses' signature, which the reference reads here

        def __init__(self, env: Any, budget: float | None = None, guarantee: str = "potential") -> None: ...

    def _attach(self, env: Any, budget: float | None, guarantee: str) -> None:
        config = shield_config(True, budget, guarantee)
        check_actions_unchanged(env)
        self._guard([EngineShield.of(engine, config) for engine in _engines_of(env)])

    def _guard(self, shields: list[Any]) -> None:
        self._shields, self._asked = shields, np.zeros(1, np.int64)
        self._last_steps = [shield.engine.last_steps() for shield in shields]

    def _check_overruled(self) -> None:
        """For a game that has neither restarted, nor taken one step by its action.

        A shield further in may overrule this one, if its own bound is no looser.
        """
        mine = self._shields[0].config.guarantee
        inner = [layer._shields[0].config.guarantee for layer in layers(self.env) if isinstance(layer, Shield)]
        if not inner or mine not in (DEFAULT_GUARANTEE, inner[-1]):
            raise lost_guarantee("A wrapper inside the shield")

    @override
    def _stored(self) -> dict[str, Any]:
        return {"shield": self._shields[0].config.arguments()}

    @override
    def _rebuild(self, shield: dict[str, Any]) -> None:
        self._guard([EngineShield.restored(engine, shield) for engine in _engines_of(self.env)])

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
        self._attach(env, budget, guarantee)
        gym.utils.RecordConstructorArgs.__init__(self, **self._shields[0].config.arguments())
        gym.Wrapper.__init__(self, env)

    @override
    def action_masks(self) -> Array:
        return self._shields[0].verdict().allowed[0]

    @override
    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        observation, info = self.env.reset(seed=seed, options=options)
        return observation, self._marked(info, False)

    @override
    def step(self, action: Any) -> Any:
        (shield,), ((counts, last_actions),) = self._shields, self._last_steps
        asked = self._asked[0] = checked_action(shield.engine, action)
        taken, before = shield.correct(self._asked).item(), counts.item()
        observation, reward, terminated, truncated, info = self.env.step(taken)
        if (count := counts.item()) and (count != before + 1 or last_actions.item() != taken):
            self._check_overruled()
        return observation, reward, terminated, truncated, self._marked(info, taken != asked)

    def _marked(self, info: dict[str, Any], overridden: bool) -> dict[str, Any]:
        (shield,), marked = self._shields, {**info, "overridden": overridden}
        return marked | {"bound": shield.first_bound()} if shield.has_own_bound else marked


class VectorShield(Shield, VectorWrapper):
    def __init__(self, env: VectorEnv, budget: float | None = None, guarantee: str = "potential") -> None:
        self._attach(env, budget, guarantee)
        VectorWrapper.__init__(self, env)

    @override
    def action_masks(self) -> Array:
        return np.vstack([shield.verdict().allowed for shield in self._shields])

    @override
    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        observations, infos = self.env.reset(seed=seed, options=options)
        return observations, _marked(infos, np.zeros(self.num_envs, dtype=bool), self._bounds())

    @override
    def step(self, actions: Any) -> Any:
        asked = checked_actions(actions, self.num_envs)
        parts = asked.reshape(len(self._shields), -1)
        taken = _joined([shield.correct(parts[k]) for k, shield in enumerate(self._shields)])
        expected, mode = _joined([counts for counts, _ in self._last_steps]) + 1, self.metadata["autoreset_mode"]
        final_bounds = self._bounds(ahead=True) if mode is AutoresetMode.SAME_STEP else None
        *result, infos = self.env.step(taken)
        counts, played = map(_joined, zip(*self._last_steps, strict=True))
        overridden, unexpected = taken != asked, (counts != expected) | (played != taken)
        if np.count_nonzero(unexpected):
            if counts[unexpected].any():
                self._check_overruled()
            if mode is AutoresetMode.NEXT_STEP:  # a restart ignores its action
                overridden &= counts > 0
        if isinstance(infos, list):
            for env in (env for env, info in enumerate(infos) if "final_info" in info):
                infos[env]["final_info"] = _marked_one(infos[env]["final_info"], env, overridden, final_bounds)
        elif "final_info" in infos:
            infos["final_info"] = _marked(infos["final_info"], overridden & infos["_final_info"], final_bounds)
        return *result, _marked(infos, overridden, self._bounds())

    def _bounds(self, ahead: bool = False) -> Array | None:
        return (
            np.concatenate([shield.bounds(ahead) for shield in self._shields])
            if self._shields[0].has_own_bound
            else None
        )


def _joined(arrays: Sequence[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _marked_one(info: dict[str, Any], env: int, overridden: Array, bounds: Array | None) -> dict[str, Any]:
    if "bound" not in info:  # a reset has left this environment alone
        return info
    return info | {"overridden": bool(overridden[env])} | ({} if bounds is None else {"bound": float(bounds[env])})


def _marked(infos: Any, overridden: Array, bounds: Array | None) -> Any:
    """A vector environment's infos, or the list that `DictInfoToList` makes of them."""
    if isinstance(infos, list):
        return [_marked_one(info, env, overridden, bounds) for env, info in enumerate(infos)]
    marked = {**infos, "overridden": overridden, "_overridden": infos["_bound"].copy()}
    return marked if bounds is None else marked | {"bound": bounds * infos["_bound"]}
