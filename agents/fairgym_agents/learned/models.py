"""Users' own Stable-Baselines3 models, shown their observations as they saw them in training."""

import contextlib
import inspect
import json
import os
import pickle
import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.engine import Settings, settings_of
from fairgym.envs import UTILITIES_MARK, ActionFeatures, FrozenWrappers, Scaling, Step, freeze
from fairgym.games import LIMIT
from fairgym.support import Array
from fairgym.support.checks import import_extra
from fairgym.support.models import is_model, statistics_of
from fairgym_agents.learned.adapted import as_policy
from fairgym_agents.learned.policies import compiled_symmetric
from fairgym_agents.policy import Policy

# A subclass comes before its base. PPO also stands for A2C and TRPO, whose policies are the same.
_ALGORITHMS = {"sb3_contrib": ("RecurrentPPO", "MaskablePPO", "QRDQN", "ARS"), "stable_baselines3": ("DQN", "PPO")}
_STATISTICS_CURE = "Name the file that VecNormalize.save wrote, with vec_normalize=PATH (--vec-normalize PATH)."
_WRAPPED = (
    "This model was trained behind a wrapper that changes observations, and here it gets raw ones. Pass "
    "fairgym_agents.as_policy(model, env), with the environment that it was trained in."
)


class PreparedModel:
    """A model whose observations first pass through `prepare`."""

    def __init__(self, model: Any, prepare: Callable[[Array], Array]) -> None:
        self.model, self.prepare = model, prepare
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
        action_masks: Any = None,
    ) -> tuple[Any, Any]:
        masks = {"action_masks": action_masks} if self._takes_masks else {}
        seen = self.prepare(np.asarray(observation))
        return self.model.predict(seen, state=state, episode_start=episode_start, deterministic=deterministic, **masks)


def as_trained(model: Any, settings: Settings, vec_normalize: Any = None) -> Any:
    """The model, for raw observations. Its own statistics go before those in the file `vec_normalize`."""
    if not is_model(model):
        return model
    steps = _steps_in_training(model) if vec_normalize is None else None
    if symmetric := compiled_symmetric(type(model).__name__, model.policy, settings, steps or []):
        return symmetric
    if steps and [kind for kind, *_ in steps] not in (["scaled"], ["normalized"], ["scaled", "normalized"]):
        _check_size(model, settings_of(model.get_env()).layout.size, settings)
        wrappers = FrozenWrappers(settings, steps)
        return as_policy(model, model.get_env()) if wrappers.state_size else PreparedModel(model, wrappers)
    if steps is not None or _has_raw_bounds(model.observation_space):
        _check_size(model, int(np.prod(model.observation_space.shape)), settings)
    prepared = model
    statistics = statistics_of(model) or (None if vec_normalize is None else _load_statistics(vec_normalize, settings))
    if statistics is None and steps and steps[-1][0] == "normalized":  # by Gymnasium's wrapper
        return PreparedModel(model, FrozenWrappers(settings, steps))
    if statistics is not None:
        prepared = PreparedModel(model, statistics.normalize_obs)
    space = model.observation_space if statistics is None else statistics.observation_space
    if space == (view := (ActionFeatures if ActionFeatures.shows(space) else Scaling)(settings)).space:
        return PreparedModel(prepared, view)
    if not _has_raw_bounds(space):
        warnings.warn(_WRAPPED, stacklevel=2)
    elif statistics is None and steps is None and not _last_saw_raw(model, settings):
        behind = "VecNormalize" if getattr(model, "_last_original_obs", None) is not None else None
        warnings.warn(
            f"This model was trained behind {behind}, but has no statistics. {_STATISTICS_CURE}"
            if behind
            else _WRAPPED,
            stacklevel=2,
        )
    return prepared


def wants_utilities(policy: Any) -> bool:
    """Whether a policy, a model or its zip was made for observations with the block `utilities`. No code is loaded."""
    if isinstance(policy, Policy):
        return "utilities" in policy.layout.shapes
    if not is_model(policy):
        return False
    with contextlib.suppress(Exception):  # a model may hold no environment, and a zip may be damaged
        if isinstance(policy, str | os.PathLike):
            return UTILITIES_MARK in _description(Path(policy))["observation_space"]
        return "utilities" in settings_of(policy.get_env()).layout.shapes
    return hasattr(getattr(policy, "observation_space", None), UTILITIES_MARK)


def knows_its_wrappers(model: Any) -> bool:
    """Whether `as_trained` can take them from the environment that the model still holds."""
    with warnings.catch_warnings(action="ignore"):
        return _steps_in_training(model) is not None


def _steps_in_training(model: Any) -> list[Step] | None:
    """None where the model holds no environment, or one whose wrappers cannot be read."""
    try:
        settings_of(env := model.get_env())
    except Exception:  # it has none, or one of another kind, or one that is closed
        return None
    try:
        return freeze(env)
    except ValueError as error:
        warnings.warn(f"This model is judged without the wrappers that it was trained behind. {error}", stacklevel=3)
        return None


def _has_raw_bounds(space: Any) -> bool:
    return not np.any(getattr(space, "high", LIMIT) != np.float32(LIMIT))


def _check_size(model: Any, size: int, settings: Settings) -> None:
    if (size, model.action_space.n) != (settings.layout.size, settings.game.n_actions):
        raise ValueError(
            f"This model takes {size} numbers and has {model.action_space.n} actions, but this environment has "
            f"{settings.layout.size} and {settings.game.n_actions}. Use the game and settings that it was trained on."
        )


def _last_saw_raw(model: Any, settings: Settings) -> bool:
    """Whether the observations that a model keeps from its last step of training could be the game's own."""
    if (seen := getattr(model, "_last_obs", None)) is None:
        return True
    blocks = settings.layout.split(seen)
    plausible = np.isin(blocks["last_action"], (0, 1)).all() and (blocks["values"] >= 0).all()
    plausible = plausible and ((blocks["memory"] > 0) & (blocks["memory"] <= 1)).all()
    if "gaps" in blocks:
        unclipped = np.abs(blocks["gaps"]) < LIMIT
        plausible = (
            plausible
            and np.isclose(blocks["deficits"] * blocks["scale"], blocks["gaps"] * (blocks["scale"] > 0), rtol=1e-4)[
                unclipped
            ].all()
        )
    return bool(plausible)


def _load_statistics(path: Any, settings: Settings) -> Any:
    if hasattr(path, "normalize_obs"):
        return path
    import_extra("stable_baselines3", "train")
    try:
        with Path(path).open("rb") as file:
            _warn_of_code(path)
            statistics = pickle.load(file)
        shape = statistics.observation_space.shape if statistics.normalize_obs else None
    except Exception as error:  # unpickling fails in many ways
        raise ValueError(f"{path} holds no statistics of VecNormalize ({error!s:.100}). {_STATISTICS_CURE}") from None
    if shape not in ((settings.layout.size,), ActionFeatures(settings).space.shape):
        raise ValueError(
            f"{path} has statistics for observations of shape {shape}, and this environment gives "
            f"{settings.layout.size} numbers. Use the game and settings that it was trained on."
        )
    return statistics


def _warn_of_code(path: Any) -> None:
    warnings.warn(f"Loading {path} unpickles it, which runs code. Load only files that you trust.", stacklevel=2)


def warn_of_unused_statistics(path: Path) -> None:
    """Look beside a zip, and one folder down, where RL Zoo keeps them. Nothing is unpickled."""
    for file in sorted([*path.parent.glob("*"), *path.parent.glob("*/*.pkl")]):
        with contextlib.suppress(OSError):
            if file.is_file():
                with file.open("rb") as opened:
                    start = opened.read(200)
                if start.startswith(b"\x80") and b"VecNormalize" in start:
                    message = f"{file} lies beside {path} unused, so the model gets raw observations."
                    warnings.warn(f"{message} {_STATISTICS_CURE}", stacklevel=2)
                    return


def _description(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            description = json.loads(archive.read("data"))
        return description | {"policy_class": description["policy_class"]}
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is damaged, or no Stable-Baselines3 model. Save it again with model.save.") from None


def _algorithm_of(path: Path) -> Any:
    """The algorithm whose policy the zip holds, or a subclass of it."""
    saving = import_extra("stable_baselines3.common.save_util", "train")
    kind = saving.json_to_data(json.dumps({"kind": _description(path)["policy_class"]}))["kind"]
    families = {base.__module__.partition(".")[0] for base in kind.__mro__}
    for library in (library for library in _ALGORITHMS if library in families):
        for algorithm in (getattr(import_extra(library, "train"), name) for name in _ALGORITHMS[library]):
            if issubclass(kind, tuple(algorithm.policy_aliases.values())):
                return algorithm
    raise ValueError(
        f"{path} holds a {kind.__name__}, which fairgym cannot load. Load it yourself, and pass the model."
    )


def load_model(name: str | os.PathLike[str], settings: Settings) -> Any:
    _description(path := Path(name))
    _warn_of_code(path)
    # Play needs no replay buffer, and the usual one has a million rows.
    model = _algorithm_of(path).load(path, device="cpu", custom_objects={"buffer_size": 1})
    shapes = (settings.layout.size,), ActionFeatures(settings).space.shape
    fits = model.observation_space.shape in shapes and model.action_space.n == settings.game.n_actions
    if not (fits or compiled_symmetric(path.name, model.policy, settings, [])):
        raise ValueError(
            f"{path} takes observations of shape {model.observation_space.shape}, and this environment gives "
            f"{settings.layout.size} numbers. Use the game and settings that it was trained on."
        )
    return model
