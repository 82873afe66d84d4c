"""A trained policy on disk: plain tensors in policy.safetensors, and their settings in policy.json."""

import functools
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors.numpy

from fairgym.envs import ActionFeatures
from fairgym.migrations import upgrade_checkpoint, upgrade_policy
from fairgym.support import Array
from fairgym.support.files import read_versioned, write_whole
from fairgym.theory import ShieldConfig, shield_config
from fairgym_agents.learned.convex_value import convex_shapes
from fairgym_agents.learned.dense_value import dense_layers
from fairgym_agents.learned.features import N_FEATURES
from fairgym_agents.learned.networks import Shapes, scorer_layers, shapes_of, value_layers
from fairgym_agents.learned.outlook import N_OUTLOOK
from fairgym_agents.learned.policies import AnytimePolicy, ConvexPolicy, MinimaxPolicy, PlannerPolicy, ScoringPolicy
from fairgym_agents.policy import Policy

FORMAT = "fairgym-policy"
VERSION = 5
WEIGHTS = Path(__file__).with_name("weights")  # of the shipped policies
# The files in a training run's folder.
DESCRIPTION = "policy.json"
TENSORS = "policy.safetensors"
CHECKPOINT = "checkpoint.safetensors"
ENTRY = "entry.safetensors"  # takes the place of the first two in a task's run
LOGS = "tensorboard"
CURVE = "curve.png"
LOCK = ".lock"
RESULTS = "results.json"  # the last that a run writes


class Network(NamedTuple):
    """`policy` takes a name, the settings and the weights. `shapes` takes the hidden units and the number of agents."""

    policy: Callable[..., Policy]
    shapes: Callable[[int, int], Shapes]


def _scorer(n_features: int) -> Callable[[int, int], Shapes]:
    return lambda hidden, n: shapes_of(scorer_layers(hidden, n_features))


NETWORKS = {
    "plain": Network(ScoringPolicy, _scorer(N_FEATURES)),
    "robust": Network(functools.partial(ScoringPolicy, robust=True), _scorer(ActionFeatures.n_columns)),
    "planner": Network(PlannerPolicy, _scorer(N_OUTLOOK)),
    "minimax": Network(MinimaxPolicy, lambda hidden, n: shapes_of(value_layers(n, hidden))),
    "coarse-minimax": Network(
        functools.partial(MinimaxPolicy, fine=False), lambda hidden, n: shapes_of(value_layers(n, hidden, fine=False))
    ),
    "dense": Network(AnytimePolicy, lambda hidden, n: shapes_of(dense_layers(hidden))),
    "convex": Network(ConvexPolicy, lambda hidden, n: convex_shapes("convex")),
    "convex-pairs": Network(ConvexPolicy, lambda hidden, n: convex_shapes("convex-pairs")),
    "convex-bounded-pairs": Network(ConvexPolicy, lambda hidden, n: convex_shapes("convex-bounded-pairs")),
}


def save_policy(folder: Path, description: dict[str, Any], weights: dict[str, Array]) -> None:
    """`description` has at least `algo`, `network`, `game`, `n_agents`, `hidden`, `shield` and `budget`."""
    content = safetensors.numpy.save(weights)
    write_whole(folder / TENSORS, content)
    stored = {"format": FORMAT, "version": VERSION, **description, "sha256": hashlib.sha256(content).hexdigest()}
    write_whole(folder / DESCRIPTION, json.dumps(stored, indent=1) + "\n")


def saved_shield(description: dict[str, Any]) -> ShieldConfig | None:
    """The shield that a policy was trained behind."""
    return shield_config(description["shield"], description["budget"], description["guarantee"])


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
        weights = safetensors.numpy.load(content)
        description = upgrade_policy(description, weights)
        shapes = NETWORKS[description["network"]].shapes(description["hidden"], description["n_agents"])
        if {name: tensor.shape for name, tensor in weights.items()} != shapes:
            raise ValueError("the weights do not fit the network")
        if not isinstance(description["game"], str) or not all(np.isfinite(w).all() for w in weights.values()):
            raise ValueError("it holds no game, or weights that are not finite")
        saved_shield(description)
    except (OSError, ValueError, KeyError, TypeError, safetensors.SafetensorError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise ValueError(f"The policy in {folder} is damaged ({cause:.200}). {cure}") from None
    return description, weights


def is_damaged(folder: Path) -> bool:
    """Whether a run's checkpoint is there, and its policy is not whole. That of a later release is left alone."""
    try:
        read_policy(folder)
    except ValueError as error:
        return (folder / CHECKPOINT).exists() and "Upgrade fairgym" not in str(error)
    return False


def recipe_begun(folder: Path) -> dict[str, Any] | None:
    """That of the run whose checkpoint is in this folder. A damaged one is for the run itself to report."""
    try:
        with safetensors.safe_open(folder / CHECKPOINT, "numpy") as file:
            stored, _ = upgrade_checkpoint(json.loads(file.metadata()["fairgym"]), {})
            return dict(stored["recipe"])
    except (OSError, safetensors.SafetensorError, AttributeError, KeyError, TypeError, ValueError):
        return None
