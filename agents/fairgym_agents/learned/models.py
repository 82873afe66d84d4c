"""What a user's model was trained behind. It is shown just that, or else refused.

Every route to a Stable-Baselines3 model asks `steps_in_training`: by object, by zip, and through `as_policy`.
"""

import contextlib
import inspect
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.engine import Settings, settings_of
from fairgym.envs import (
    UTILITIES_MARK,
    ActionFeatures,
    FrozenWrappers,
    Scaling,
    Step,
    TaskView,
    freeze,
    is_revised,
    layers,
    normalizing_step,
    settings_of_space,
    task_named,
    task_step_of,
)
from fairgym.games import LIMIT
from fairgym.support import Array
from fairgym.support.models import is_model
from fairgym_agents.learned.features import OFFERED
from fairgym_agents.learned.policies import compiled_symmetric, is_symmetric
from fairgym_agents.learned.zips import STATISTICS_CURE, description_of, load_statistics
from fairgym_agents.policy import Policy

_ITS_ENV = "Pass fairgym_agents.as_policy(model, env), with the environment that it was trained in."
_VIEWS: tuple[list[str], ...] = (
    [],
    [Scaling.kind],
    [ActionFeatures.kind],
    [TaskView.kind],
)  # steps whose observations can be known again


class UnknownWrappers(ValueError):
    """A model was trained behind something that is not at hand."""


class PreparedModel:
    """A model whose observations first pass through `prepare`. The frames of a stack come first in its state."""

    def __init__(self, model: Any, prepare: Callable[..., Array], starts: slice | None = None) -> None:
        self.model = model
        self.prepare = prepare
        self.heeds_masks = self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self.deterministic = getattr(model, "deterministic", None)
        self._last_action = starts

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        batch = np.atleast_2d(observation)
        frames = None
        if size := getattr(self.prepare, "state_size", 0):
            frames, state = state if isinstance(state, tuple) else (state, None)
            going_on = batch[:, self._last_action].any(axis=1, keepdims=True)
            frames = np.zeros((len(batch), size)) if frames is None else frames * going_on
        seen = self.prepare(batch) if frames is None else self.prepare(batch, frames)
        masks = {"action_masks": action_masks} if self._takes_masks else {}
        seen = seen[0] if np.ndim(observation) == 1 else seen
        action, state = self.model.predict(
            seen, state=state, episode_start=episode_start, deterministic=deterministic, **masks
        )
        return action, state if frames is None else frames if state is None else (frames, state)


def behind(model: Any, settings: Settings, steps: list[Step]) -> PreparedModel:
    return PreparedModel(model, FrozenWrappers(settings, steps), settings.layout.slices["last_action"])


def as_trained(model: Any, settings: Settings, vec_normalize: Any = None, env: Any = None) -> Any:
    """The model as a policy for raw observations. `env` counts where its own facts do not suffice."""
    steps = steps_in_training(model, settings, [_held_env(model), None, env], vec_normalize)
    if symmetric := compiled_symmetric(type(model).__name__, model.policy, settings, steps):
        return symmetric
    return behind(model, settings, steps) if steps or vec_normalize is not None or env is not None else model


def steps_in_training(model: Any, settings: Settings, envs: list[Any], vec_normalize: Any = None) -> list[Step]:
    """Those of the first of `envs` that fits all that the model shows of its training. None stands for its spaces."""
    statistics = model.get_vec_normalize_env() or (None if vec_normalize is None else load_statistics(vec_normalize))
    refusal = None
    for env in dict.fromkeys(envs):
        try:
            steps = _steps_of_space(model) if env is None else _steps_of_env(model, env)
            own = settings
            if not is_symmetric(model.policy):
                _check_size(model, settings, steps, env)
            elif not steps:  # it plays in any game
                own = settings_of_space(model.observation_space)
            return _with_statistics(model, own, steps, next(_normalizers(env), None) or statistics)
        except UnknownWrappers as error:
            refusal = refusal or error
    raise refusal or UnknownWrappers(_ITS_ENV)


def _held_env(model: Any) -> Any:
    try:
        settings_of(env := model.get_env())
    except Exception:  # it has none, or one of another kind, or one that is closed
        return None
    return env


def _normalizers(env: Any) -> Iterator[Any]:
    return (layer for layer in layers(env, most=1) if "norm_obs" in getattr(layer, "__dict__", {}))


def _steps_of_env(model: Any, env: Any) -> list[Step]:
    if model.observation_space != getattr(env, "single_observation_space", env.observation_space):
        raise UnknownWrappers(f"This model was trained on other observations than this environment gives. {_ITS_ENV}")
    steps = freeze(env)  # an unknown wrapper here is refused outright
    return [(Scaling.kind, is_revised(model.observation_space)) if step[0] == Scaling.kind else step for step in steps]


def _steps_of_space(model: Any) -> list[Step]:
    space = model.observation_space
    if task := task_step_of(space):
        return [task]
    if ActionFeatures.shows(space):
        return [ActionFeatures.step]
    if len(space.shape or ()) == 1 and np.all(getattr(space, "high", 0) == np.float32(LIMIT)):
        return []
    if len(space.shape or ()) == 1 and Scaling.shows(space):
        return [(Scaling.kind, is_revised(space))]
    raise UnknownWrappers(f"This model was trained behind a wrapper that changes observations. {_ITS_ENV}")


def _with_statistics(model: Any, settings: Settings, steps: list[Step], normalizer: Any) -> list[Step]:
    """`normalizer` is the `VecNormalize` that is at hand, if any."""
    if normalizer is None or not normalizer.norm_obs:
        _check_traces(model, settings, steps, is_explained=normalizer is not None)
        return steps
    if normalizer.obs_rms.count < 1 and model.num_timesteps:
        raise UnknownWrappers("This VecNormalize is new, and lacks the model's statistics. Use VecNormalize.load.")
    if any(kind == "normalized" for kind, *_ in steps):
        return steps
    if normalizer.obs_rms.mean.shape != model.observation_space.shape:
        raise UnknownWrappers(f"The statistics of VecNormalize have another shape than the model takes. {_ITS_ENV}")
    return [*steps, normalizing_step(normalizer)]


def _check_traces(model: Any, settings: Settings, steps: list[Step], is_explained: bool) -> None:
    """A model keeps its last observations, unless it is given a new environment.

    Behind `VecNormalize` it also keeps `original` ones. One that has a replay buffer always does.
    """
    seen, original = (getattr(model, name, None) for name in ("_last_obs", "_last_original_obs"))
    replays = hasattr(model, "replay_buffer")
    is_view = [kind for kind, *_ in steps] in _VIEWS
    lacks_statistics = UnknownWrappers(
        f"This model was trained behind VecNormalize, but has no statistics. {STATISTICS_CURE}"
    )
    if is_view and seen is not None:
        if _is_plausible(model.observation_space, seen, settings, is_raw=not steps):
            return
        if original is not None and _is_plausible(model.observation_space, original, settings, is_raw=not steps):
            raise lacks_statistics
        raise UnknownWrappers(f"This model was trained behind a wrapper that changes observations. {_ITS_ENV}")
    if original is None or is_explained or (replays and not is_view):
        return
    if replays:
        raise UnknownWrappers(
            "This model has lost its last observations, so it is open whether it was trained behind VecNormalize. "
            "Load it with no env, or with force_reset=False."
        )
    raise lacks_statistics


def _is_plausible(space: Any, seen: Array, settings: Settings, is_raw: bool) -> bool:
    """Whether the observations that a model keeps from its last step could have come straight from this space."""
    if not ((seen >= space.low) & (seen <= space.high)).all():
        return False
    if task_step_of(space):
        return True
    if ActionFeatures.shows(space):
        return bool(np.isin(seen[:, OFFERED :: ActionFeatures.n_columns], (0, 1)).all())
    blocks = settings.layout.split(seen)
    memory = blocks["memory"]
    if not np.isin(blocks["last_action"], (0, 1)).all() or (blocks["values"] < 0).any():
        return False
    if not ((memory > 0) & (memory <= 1)).all():
        return False
    if not is_raw or "gaps" not in blocks:
        return True
    fits = np.isclose(blocks["deficits"] * blocks["scale"], blocks["gaps"] * (blocks["scale"] > 0), rtol=1e-4)
    return bool(fits[np.abs(blocks["gaps"]) < LIMIT].all())


def _check_size(model: Any, settings: Settings, steps: list[Step], env: Any) -> None:
    size = settings.layout.size
    own = int(np.prod(model.observation_space.shape)) if env is None else settings_of(env).layout.size
    own = size if steps[:1] == [ActionFeatures.step] else own
    if env is None and (task := task_step_of(model.observation_space)):
        size = TaskView(settings, task_named(task[1])).layout.size
    if (own, model.action_space.n) != (size, settings.game.n_actions):
        raise UnknownWrappers(
            f"This model takes {own} numbers and has {model.action_space.n} actions, but this environment has "
            f"{size} and {settings.game.n_actions}. Use the game and settings that it was trained on."
            + ("" if env is not None else f" If it had a frame stack: {_ITS_ENV}")
        )


def wants_utilities(policy: Any) -> bool:
    """Whether a policy, a model or its zip was made for observations with the block `utilities`. No code is loaded."""
    if isinstance(policy, Policy):
        return "utilities" in policy.layout.shapes
    if not is_model(policy):
        return False
    with contextlib.suppress(Exception):  # a model may hold no environment, and a zip may be damaged
        if isinstance(policy, str | os.PathLike):
            return UTILITIES_MARK in description_of(Path(policy))["observation_space"]
        return "utilities" in settings_of(policy.get_env()).layout.shapes
    return hasattr(getattr(policy, "observation_space", None), UTILITIES_MARK)
