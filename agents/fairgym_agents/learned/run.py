"""A training run's folder: who may write there, its checkpoint, its logs and its final policy."""

import contextlib
import hashlib
import json
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy
import torch
from torch.utils.tensorboard import SummaryWriter

from fairgym.migrations import upgrade_checkpoint
from fairgym.support import Array
from fairgym.support.files import check_versioned, locked, write_whole
from fairgym_agents.learned.storage import CHECKPOINT, CURVE, DESCRIPTION, ENTRY, LOCK, LOGS, RESULTS, TENSORS

FORMAT, VERSION = "fairgym-checkpoint", 2


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder, until the block or the process ends."""
    if folder.exists() and not folder.is_dir():
        raise ValueError(f"{folder} is a file. Give a folder for the run.")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder / LOCK, f"Another run is training in {folder}. Wait for it to end, or choose another folder."):
        yield


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more, and sums then round alike on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _checksum(tensors: dict[str, Array]) -> str:
    return hashlib.sha256(b"".join(tensors[name].tobytes() for name in sorted(tensors))).hexdigest()


class Run:
    """`recipe` is all that decides the result. `step` and `curve` say how far it has come, and
    `tensors` are those of the checkpoint that it resumes from. The entries named in `tuning` are fairgym's
    choice and not the user's, so a run keeps those that it began with.
    """

    def __init__(
        self,
        folder: Path,
        recipe: dict[str, Any],
        tuning: set[str],
        resume: bool,
        overwrite: bool,
        report: Callable[[float, str], None],
    ) -> None:
        self.folder, self.recipe, self._report = folder, recipe, report
        self.step, self.tensors = 0, dict[str, Array]()
        self.curve: list[tuple[int, float]] = []
        drafts = list(folder.glob(".*.tmp"))  # what a run that was killed in mid-save left behind
        if overwrite:
            shutil.rmtree(folder / LOGS, ignore_errors=True)
            drafts += [folder / name for name in (CHECKPOINT, RESULTS, DESCRIPTION, TENSORS, ENTRY, CURVE)]
        elif (folder / CHECKPOINT).exists() and (resume or not (folder / RESULTS).exists()):
            self._resume(tuning)
        elif set(folder.glob("*")) - {*drafts, *folder.glob(f"{LOCK}*")}:
            raise ValueError(
                f"{folder} is not empty{', and has no checkpoint to resume' * resume}. "
                "Choose another folder, or pass --overwrite to replace the run in it."
            )
        for path in drafts:
            path.unlink(missing_ok=True)
        if not self.tensors:
            self.checkpoint(0, {})  # marks the folder as this run's, however early it is stopped
        self._writer = SummaryWriter(str(folder / LOGS), purge_step=self.step + 1)

    def _resume(self, tuning: set[str]) -> None:
        path, cure = self.folder / CHECKPOINT, "Pass --overwrite to start anew."
        try:
            with safetensors.safe_open(path, "numpy") as file:
                text, names = file.metadata()["fairgym"], file.keys()
                tensors = {name: file.get_tensor(name) for name in names}
        except (safetensors.SafetensorError, KeyError, TypeError, ValueError) as error:
            raise ValueError(f"{path} is damaged ({error!s:.100}). {cure}") from None
        stored = check_versioned(text.encode(), path, FORMAT, VERSION, cure)
        if stored.get("sha256") != _checksum(tensors) or not {"recipe", "step", "curve"} <= stored.keys():
            raise ValueError(f"{path} is damaged (it does not match its checksum). {cure}")
        stored, tensors = upgrade_checkpoint(stored, tensors)
        self.recipe |= {name: stored["recipe"][name] for name in tuning & stored["recipe"].keys()}
        for name in sorted(self.recipe.keys() - tuning | stored["recipe"].keys()):
            if self.recipe.get(name) != stored["recipe"].get(name):
                raise ValueError(
                    f"{self.folder} holds a run with {name} = {stored['recipe'].get(name)}, not "
                    f"{self.recipe.get(name)}. Resume it with its own settings, or choose another folder. {cure}"
                )
        self.step, self.curve, self.tensors = stored["step"], stored["curve"], tensors

    def seed_for(self, step: int) -> int:
        """Each stretch between checkpoints has its own seed, so a resumed run equals an unbroken one."""
        return int(np.random.SeedSequence([self.recipe["seed"], step]).generate_state(1)[0])

    def log(self, step: int, name: str, value: float, **others: float) -> None:
        """Add a point to the learning curve, and to TensorBoard."""
        self.curve.append((step, value))
        for tag, number in {name: value, **others}.items():
            self._writer.add_scalar(tag, number, step)
        self._report(min(1.0, step / max(1, self.recipe["steps"])), f"{name} {value:.3f}")

    def checkpoint(self, step: int, tensors: dict[str, Array]) -> None:
        self.step, tensors = step, {name: np.array(tensor, order="C") for name, tensor in tensors.items()}
        stored = {"format": FORMAT, "version": VERSION, "recipe": self.recipe, "step": step, "curve": self.curve}
        metadata = {"fairgym": json.dumps(stored | {"sha256": _checksum(tensors)})}
        write_whole(self.folder / CHECKPOINT, safetensors.numpy.save(tensors, metadata))

    def close(self) -> None:
        self._writer.close()


def arrays_of(module: torch.nn.Module) -> dict[str, Array]:
    return {name: tensor.numpy().copy() for name, tensor in module.state_dict().items()}


def learner_arrays(module: torch.nn.Module, optimizer: torch.optim.Optimizer) -> dict[str, Array]:
    arrays = {f"module/{name}": array for name, array in arrays_of(module).items()}
    for index, moments in optimizer.state_dict()["state"].items():
        arrays |= {f"optimizer/{index}/{name}": moment.numpy() for name, moment in moments.items()}
    return arrays


def restore_learner(module: torch.nn.Module, optimizer: torch.optim.Optimizer, arrays: dict[str, Array]) -> None:
    module.load_state_dict({name: torch.tensor(arrays[f"module/{name}"]) for name in module.state_dict()})
    state: dict[int, dict[str, torch.Tensor]] = {}
    for key, array in arrays.items():
        if key.startswith("optimizer/"):
            _, index, name = key.split("/")
            state.setdefault(int(index), {})[name] = torch.tensor(array)
    optimizer.load_state_dict(optimizer.state_dict() | {"state": state})
