"""What can be asked of a Stable-Baselines3 model without importing that library."""

import os
import sys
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


def calling_learner(method: str) -> Any:
    """The model whose `method` is among the callers, or None. That library tells its parts nothing of it otherwise."""
    frame: Any = sys._getframe(1)
    while frame:
        if frame.f_code.co_name == method and is_model(frame.f_locals.get("self")):
            return frame.f_locals["self"]
        frame = frame.f_back
    return None
