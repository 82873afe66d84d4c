"""What can be asked of a Stable-Baselines3 model without importing that library."""

from typing import Any


def statistics_of(model: Any) -> Any:
    """The `VecNormalize` that scaled the model's observations in training, or None."""
    found = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    return found if found is not None and found.norm_obs else None
