"""One run of a leaderboard's entry: its policy, how it came about, and what the test found. Loading it runs no code."""

import hashlib
import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import safetensors
import safetensors.numpy

from fairgym.engine import Settings
from fairgym.envs import Task, TaskView
from fairgym.support import Array
from fairgym.support.checks import import_extra
from fairgym.support.files import check_versioned, write_whole
from fairgym_agents.learned.adapted import AdaptedPolicy
from fairgym_agents.learned.policies import ScoringPolicy
from fairgym_agents.learned.storage import CHECKPOINT, DESCRIPTION, ENTRY, TENSORS
from fairgym_agents.policy import Policy

FORMAT, VERSION = "fairgym-entry", 1
FEATURES = "features"  # the network that reads fairgym's features
_WEIGHTS = "weights/"  # starts their names in the file
_ARRAYS = ("stream", "welfares", "peaks")


class Figures(NamedTuple):
    """`stream` [rounds, …] leads to the `worst_peak`, and the others are those of each test episode.

    What the task does not ask for is None.
    """

    worst_peak: float | None = None
    stream: Array | None = None
    welfares: Array | None = None
    peaks: Array | None = None

    def means(self) -> dict[str, float]:
        figures = {"worst_peak": self.worst_peak, "welfare": self.welfares, "mean_peak": self.peaks}
        return {name: float(np.mean(figure)) for name, figure in figures.items() if figure is not None}

    def score_in(self, task: Task) -> float:
        return task.score(**self.means())


@dataclass(frozen=True)
class Contestant:
    """A rule or a shipped policy by its `name`, or else a `network` with its `weights`.

    `options` are the network's. `shield` has the arguments of `shielded`, if it plays behind one.
    """

    name: str | None = None
    network: str | None = None
    options: dict[str, Any] = field(default_factory=dict)
    shield: dict[str, Any] = field(default_factory=dict)
    weights: dict[str, Array] = field(default_factory=dict)

    @property
    def learned_alone(self) -> bool:
        """Whether it has only the task's observation to go by."""
        return self.network not in (None, FEATURES) and not self.shield


@dataclass(frozen=True)
class StoredRun:
    """`task` is an id. `command` makes the run again. `curve` has pairs of steps and quick scores."""

    task: str
    search_version: int
    contestant: Contestant
    figures: Figures
    command: str
    steps: int = 0
    seed: int | None = None
    curve: list[list[float]] = field(default_factory=list)


def _checksum(description: dict[str, Any], arrays: dict[str, Array]) -> str:
    parts = [json.dumps(description, sort_keys=True).encode(), *(arrays[name].tobytes() for name in sorted(arrays))]
    return hashlib.sha256(b"".join(parts)).hexdigest()


def write_run(path: str | os.PathLike[str], run: StoredRun) -> None:
    arrays = {_WEIGHTS + name: array for name, array in run.contestant.weights.items()}
    arrays |= {name: array for name in _ARRAYS if (array := getattr(run.figures, name)) is not None}
    arrays = {name: np.array(array, order="C") for name, array in arrays.items()}
    description = asdict(run)
    del description["figures"], description["contestant"]["weights"]
    description |= {"format": FORMAT, "version": VERSION, "worst_peak": run.figures.worst_peak}
    text = json.dumps(description | {"sha256": _checksum(description, arrays)})
    write_whole(path, safetensors.numpy.save(arrays, {"fairgym": text}))


def read_run(path: Path) -> StoredRun:
    cure = "Give a file that `fairgym train --task` or `fairgym score --out` wrote."
    try:
        with safetensors.safe_open(path, "numpy") as file:
            text, names = file.metadata()["fairgym"], file.keys()
            arrays = {name: file.get_tensor(name) for name in names}
    except (OSError, safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged, or no run of an entry ({error!s:.100}). {cure}") from None
    stored = check_versioned(text.encode(), path, FORMAT, VERSION, cure)
    if stored.pop("sha256", None) != _checksum(stored, arrays):
        raise ValueError(f"{path} is damaged: it does not match its checksum. {cure}")
    weights = {name.removeprefix(_WEIGHTS): array for name, array in arrays.items() if name.startswith(_WEIGHTS)}
    try:
        figures = Figures(stored.pop("worst_peak"), **{name: arrays.get(name) for name in _ARRAYS})
        contestant = Contestant(**stored.pop("contestant") | {"weights": weights})
        del stored["format"], stored["version"]
        return StoredRun(contestant=contestant, figures=figures, **stored)
    except (KeyError, TypeError) as error:
        raise ValueError(f"{path} is damaged ({error!s:.100}). {cure}") from None


def network_of(contestant: Contestant, task: Task, settings: Settings, trusted: Any = None) -> Policy:
    """A stored network, as a policy for the game's own observations. A class of its own must be given as `trusted`."""
    if contestant.network == FEATURES:
        return ScoringPolicy(FEATURES, settings, contestant.weights, **contestant.options)
    actors = import_extra("fairgym_agents.learned.actors", "train")
    network = contestant.network if contestant.network in actors.NETWORKS else trusted
    if network is None:
        raise ValueError(
            f"This entry needs the class {contestant.network}, whose code fairgym does not run unasked. "
            "Read that code, and then give it to `fairgym check` as --network module:Class."
        )
    view = TaskView(settings, task)
    actor = actors.made_actor(network, view.space, contestant.weights).eval()
    return AdaptedPolicy(str(contestant.network), settings, actor, [view.step], in_tensors=True)


def run_files(policy: Any) -> list[Path]:
    """The runs that a path stands for: one file, the folder of a task's training, or an entry's folder."""
    if not isinstance(policy, str | os.PathLike) or not os.fspath(policy) or not Path(policy).exists():
        return []
    path = Path(policy)
    files = sorted(path.glob("*.safetensors")) if path.is_dir() else [path]
    if (path / ENTRY).exists():
        return [path / ENTRY]
    if (path / DESCRIPTION).exists():  # a trained policy, whatever lies beside it
        return []
    return [file for file in files if file.suffix == ".safetensors" and file.name not in (TENSORS, CHECKPOINT)]
