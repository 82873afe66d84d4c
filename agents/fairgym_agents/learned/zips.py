"""Loading the files of Stable-Baselines3: a model's zip, and the statistics of `VecNormalize`."""

import json
import os
import pickle
import warnings
import zipfile
from pathlib import Path
from typing import Any

from fairgym.support.checks import import_extra

# A subclass comes before its base. PPO also stands for A2C and TRPO, whose policies are the same.
_ALGORITHMS = {"sb3_contrib": ("RecurrentPPO", "MaskablePPO", "QRDQN", "ARS"), "stable_baselines3": ("DQN", "PPO")}
STATISTICS_CURE = "Name the file that VecNormalize.save wrote, with vec_normalize=PATH (--vec-normalize PATH)."


def _warn_of_code(path: Any) -> None:
    warnings.warn(f"Loading {path} unpickles it, which runs code. Load only files that you trust.", stacklevel=2)


def load_statistics(path: Any) -> Any:
    """A `VecNormalize`, or the one in a file."""
    if hasattr(path, "normalize_obs"):
        return path
    import_extra("stable_baselines3", "train")
    try:
        with Path(path).open("rb") as file:
            _warn_of_code(path)
            statistics = pickle.load(file)
        if not callable(statistics.normalize_obs):
            raise TypeError
    except Exception as error:  # unpickling fails in many ways
        raise ValueError(f"{path} holds no statistics of VecNormalize ({error!s:.100}). {STATISTICS_CURE}") from None
    return statistics


def description_of(path: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(path) as archive:
            description = json.loads(archive.read("data"))
        return description | {"policy_class": description["policy_class"]}
    except (zipfile.BadZipFile, KeyError, TypeError, ValueError):
        raise ValueError(f"{path} is damaged, or no Stable-Baselines3 model. Save it again with model.save.") from None


def _algorithm_of(path: Path) -> Any:
    """The algorithm whose policy the zip holds, or a subclass of it."""
    saving = import_extra("stable_baselines3.common.save_util", "train")
    kind = saving.json_to_data(json.dumps({"kind": description_of(path)["policy_class"]}))["kind"]
    families = {base.__module__.partition(".")[0] for base in kind.__mro__}
    for library in (library for library in _ALGORITHMS if library in families):
        for algorithm in (getattr(import_extra(library, "train"), name) for name in _ALGORITHMS[library]):
            if issubclass(kind, tuple(algorithm.policy_aliases.values())):
                return algorithm
    raise ValueError(
        f"{path} holds a {kind.__name__}, which fairgym cannot load. Load it yourself, and pass the model."
    )


def load_model(name: str | os.PathLike[str]) -> Any:
    description_of(path := Path(name))
    _warn_of_code(path)
    # Play needs no replay buffer, and the usual one has a million rows.
    return _algorithm_of(path).load(path, device="cpu", custom_objects={"buffer_size": 1})
