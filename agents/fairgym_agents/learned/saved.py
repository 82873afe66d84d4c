"""A trained policy on disk: plain tensors in policy.safetensors, and their settings in policy.json."""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.numpy

from fairgym.support import Array
from fairgym.support.files import read_versioned, write_whole
from fairgym.theory import ShieldConfig, shield_config
from fairgym_agents.learned.folder import CHECKPOINT, DESCRIPTION, TENSORS
from fairgym_agents.learned.learners import LEARNERS
from fairgym_agents.learned.networks import shapes_of

FORMAT, VERSION = "fairgym-policy", 4


def save_policy(folder: Path, description: dict[str, Any], weights: dict[str, Array]) -> None:
    """`description` has at least `algo`, `game`, `n_agents`, `hidden`, `shield` and `budget`."""
    content = safetensors.numpy.save(weights)
    write_whole(folder / TENSORS, content)
    stored = {"format": FORMAT, "version": VERSION, **description, "sha256": hashlib.sha256(content).hexdigest()}
    write_whole(folder / DESCRIPTION, json.dumps(stored, indent=1) + "\n")


def saved_shield(description: dict[str, Any]) -> ShieldConfig | None:
    """The shield that a policy was trained behind. In version 1, it did not travel with the policy."""
    if description["version"] == 1:
        return None
    return shield_config(description["shield"], description["budget"], description.get("guarantee"))


def read_policy(path: str | os.PathLike[str]) -> tuple[dict[str, Any], dict[str, Array]]:
    """The description and weights in a folder, or beside one of its two files."""
    folder = Path(path).parent if Path(path).name in (DESCRIPTION, TENSORS) else Path(path)
    cure = (
        "Give a folder that `fairgym train` finished. Running the same command again restores it from its checkpoint; "
        "where it has none, add --overwrite."
    )
    description = read_versioned(folder / DESCRIPTION, FORMAT, VERSION, cure)
    try:
        content = (folder / TENSORS).read_bytes()
        if hashlib.sha256(content).hexdigest() != description["sha256"]:
            raise ValueError("the weights do not match their checksum")
        if description["algo"] not in LEARNERS:
            raise ValueError(f"its algo is {description['algo']!r}, and not {' or '.join(LEARNERS)}")
        weights = safetensors.numpy.load(content)
        layers = LEARNERS[description["algo"]].layers(description, weights)
        if {name: tensor.shape for name, tensor in weights.items()} != shapes_of(layers):
            raise ValueError("the weights do not fit the network")
        if not isinstance(description["game"], str) or not all(np.isfinite(w).all() for w in weights.values()):
            raise ValueError("it holds no game, or weights that are not finite")
        saved_shield(description)
    except (OSError, ValueError, KeyError, TypeError, safetensors.SafetensorError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"The policy in {folder} is damaged ({cause:.200}). {cure}") from None
    return description, weights


def is_damaged(folder: Path) -> bool:
    """Whether a run's checkpoint is there, and its policy is not whole. That of a later release is left alone."""
    try:
        read_policy(folder)
    except ValueError as error:
        return (folder / CHECKPOINT).exists() and "Upgrade fairgym" not in str(error)
    return False
