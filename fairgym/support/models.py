"""What can be asked of a Stable-Baselines3 model without importing that library."""

import os
from pathlib import Path
from typing import Any


def statistics_of(model: Any) -> Any:
    """The `VecNormalize` that scaled the model's observations in training, or None."""
    found = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    return found if found is not None and found.norm_obs else None


def is_model(policy: Any) -> bool:
    """Whether this is a model of Stable-Baselines3, or the path of one."""
    return (
        Path(policy).suffix == ".zip"
        if isinstance(policy, str | os.PathLike)
        else hasattr(policy, "get_vec_normalize_env") and not isinstance(policy, type)
    )
