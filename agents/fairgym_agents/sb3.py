"""The batched engine as a Stable-Baselines3 `VecEnv`."""

from collections.abc import Sequence
from typing import Any, ClassVar, cast

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from typing_extensions import override

from fairgym.engine import EngineShield, Report, checked_actions
from fairgym.envs import FairVectorEnv, TaskVectorEnv
from fairgym.support import Array
from fairgym.support.pickling import Pickled
from fairgym.theory import ShieldConfig
from fairgym_agents.featured import FeatureObservation
from fairgym_agents.guard import EngineGuard, check_budget

_LARGEST_REWARD = float(np.finfo(np.float32).max)
_FOR_EACH = ("action_masks", "deficits", "potential", "np_random_seed")  # these have one row for each environment


class SB3VecEnv(Pickled, VecEnv):
    """Restarts an episode in the step that ends it, as SB3 expects."""

    rebuilt: ClassVar[tuple[str, ...]] = ("engine", "settings", "layout", "_shield")

    def __init__(self, envs: FairVectorEnv, shield: ShieldConfig | None, fallback: Any = None) -> None:
        envs.settings.reward.check_one_number("Stable-Baselines3")
        self.envs = envs
        self.render_mode = envs.render_mode
        self._rebuild(None)
        if fallback is None:
            self._shield = EngineShield.of(self.engine, shield)
        else:
            self._shield = EngineGuard(self.engine, check_budget(shield), fallback)
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)

    @override
    def _stored(self) -> dict[str, Any]:
        shield = self._shield
        guard = (shield.fallback, shield.state) if isinstance(shield, EngineGuard) else None
        return {"shield": shield.config.arguments() if shield else None, "guard": guard}

    @override
    def _rebuild(self, shield: dict[str, Any] | None, guard: tuple[Any, Any] | None = None) -> None:
        self.engine = self.envs.engine
        self.settings = self.envs.settings
        self.layout = self.envs.layout
        self._shield = EngineShield.restored(self.engine, shield)
        if self._shield and guard:
            self._shield = EngineGuard(self.engine, self._shield.config, *guard)

    @override
    def reset(self) -> Array:
        starts = [self.engine.asked_start(options) for options in self._options]
        if not self.engine.started:
            self._seeds = [int(self.envs.np_random.integers(2**63)) if seed is None else seed for seed in self._seeds]
        observations, _ = self.envs.reset(seed=self._seeds)
        earlier = vars(self).get("np_random_seed", self._seeds)
        self.np_random_seed = [old if new is None else new for old, new in zip(earlier, self._seeds, strict=True)]
        for start in set(starts) - {None}:
            observations = self.engine.start_at(cast(int, start), np.array(starts) == start)
        self._reset_seeds()
        self._reset_options()
        self.reset_infos = self._infos(
            self.engine.report()._replace(**self._own_bound()), np.zeros(self.num_envs, bool)
        )
        return observations

    @override
    def step_async(self, actions: Array) -> None:
        self._actions = checked_actions(actions, self.num_envs)

    @override
    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        self.envs.check_started()
        actions = self._shield.correct(self._actions) if self._shield else self._actions
        replaced = actions != self._actions if self._shield else None
        own = self._own_bound(ahead=True)
        observations, final, report = self.engine.step_and_restart(actions)
        report = report._replace(**own) if own else report
        self.envs.record()
        infos = self._infos(report, replaced, report.truncated & ~report.terminated)
        ended = report.terminated | report.truncated
        if observations is not final:
            for env in np.flatnonzero(ended):
                infos[env]["terminal_observation"] = final[env]
        if abs(report.reward).max() > _LARGEST_REWARD:
            raise ValueError(
                f"A reward of {abs(report.reward).max():g} does not fit Stable-Baselines3's float32. Divide the values "
                "by a power of ten, or use a reward that ignores units, such as welfare-regret."
            )
        return observations, report.reward.astype(np.float32), ended, infos

    def _own_bound(self, ahead: bool = False) -> dict[str, Array]:
        return {"bound": self._shield.bounds(ahead)} if self._shield and self._shield.has_own_bound else {}

    def _infos(self, report: Report, replaced: Array | None, cut_short: Array | None = None) -> list[dict[str, Any]]:
        infos = report.plain_infos()
        optional = {"TimeLimit.truncated": cut_short, "overridden": replaced if self._shield else None}
        for name, column in (optional | report.optional_info()).items():
            for info, entry in zip(infos, () if column is None else column.tolist(), strict=False):
                info[name] = entry
        return infos

    def arrays(self) -> dict[str, Array]:
        """The episodes in play, for a checkpoint."""
        return self.engine.arrays()

    def restore(self, arrays: dict[str, Array]) -> bool:
        """Go on from `arrays`, and say whether it could. They lack the state of a fallback or a part in Python."""
        is_whole = self.engine.fits_in_arrays and not (isinstance(self._shield, EngineGuard) and self._shield.has_state)
        if is_whole:
            self.engine.restore(arrays)
        return is_whole

    def action_masks(self) -> Array:
        return self._shield.verdict().allowed if self._shield else self.engine.on_offer()

    @override
    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        shared = getattr(self if attr_name in vars(self) or attr_name == "action_masks" else self.envs, attr_name)
        each = attr_name in _FOR_EACH and not (callable(shared) or isinstance(shared, int))
        return [shared[env] if each else shared for env in self._get_indices(indices)]

    @override
    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise ValueError(f"The environments share fixed settings, so {attr_name} cannot be set. Make a new VecEnv.")

    @override
    def env_method(self, method_name: str, *method_args: Any, indices: Any = None, **method_kwargs: Any) -> list[Any]:
        if method_name not in ("action_masks", "render"):
            raise AttributeError(
                f"env_method offers action_masks and render, not {method_name!r}. Call the VecEnv itself."
            )
        results = self.action_masks() if method_name == "action_masks" else self.envs.render() or [None] * self.num_envs
        return [results[env] for env in self._get_indices(indices)]

    @override
    def env_is_wrapped(self, wrapper_class: Any, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    @override
    def render(self, mode: str | None = None) -> Any:
        """One tiled picture for "rgb_array", and for "ansi" all the texts."""
        if self.render_mode in (None, "rgb_array"):
            return super().render(mode)
        shown = self.envs.render()
        return "\n".join(shown) if self.render_mode == "ansi" else None

    @override
    def get_images(self) -> Sequence[Array | None]:
        return self.envs.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    @override
    def close(self) -> None:
        self.envs.close()


class SB3TaskEnv(SB3VecEnv):
    """Each entry of `reset_infos` names the adversary of that environment's episode."""

    rebuilt = (*SB3VecEnv.rebuilt, "_view")
    envs: TaskVectorEnv

    @override
    def _rebuild(self, shield: dict[str, Any] | None, guard: tuple[Any, Any] | None = None) -> None:
        super()._rebuild(shield, guard)
        self._view = self.envs._view

    @property
    def game_observation(self) -> Array:
        return self.engine.observe()

    def _name_adversaries(self) -> None:
        names = self.engine.adversary_names()
        self.reset_infos = [info | {"adversary": name} for info, name in zip(self.reset_infos, names, strict=True)]

    @override
    def reset(self) -> Array:
        super().reset()
        self._name_adversaries()
        return self._view(self.game_observation)

    @override
    def step_wait(self) -> tuple[Array, Array, Array, list[dict[str, Any]]]:
        observations, rewards, ended, infos = _shown_step(self._view, *super().step_wait())
        if ended.any():
            self._name_adversaries()
        return observations, rewards, ended, infos


def _shown_step(view: Any, observations: Any, rewards: Array, ended: Array, infos: list[dict[str, Any]]) -> Any:
    for env in np.flatnonzero(ended):
        infos[env]["terminal_observation"] = view(infos[env]["terminal_observation"])
    return view(observations), rewards, ended, infos


class SB3FeatureObservation(FeatureObservation, VecEnvWrapper):
    def __init__(self, env: VecEnv) -> None:
        VecEnvWrapper.__init__(self, env, observation_space=self._take_view(env))

    @override
    def reset(self) -> Array:
        return self._view(self.venv.reset())

    @override
    def step_wait(self) -> Any:
        return _shown_step(self._view, *self.venv.step_wait())
