"""Running cells on Ray. A node needs fairgym and the user's modules, but none of the user's files."""

import collections
import dataclasses
import os
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from fairgym.support.models import is_model
from fairgym_agents.factory import trained_files
from fairgym_agents.learned.models import warn_of_unused_statistics
from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.comparing.cluster import ray_cluster
from fairgym_experiments.comparing.workers import ATTEMPTS, Results, attempt_elsewhere
from fairgym_experiments.reporting.rows import Row


class Files(NamedTuple):
    """The `contents` of a few files by name, and the one among them that a path named, or "" for their folder."""

    contents: dict[str, bytes]
    named: str


def _packed(thing: Any, files: list[Path]) -> Any:
    if not files:
        return thing
    return Files({file.name: file.read_bytes() for file in files}, "" if Path(thing).is_dir() else Path(thing).name)


def _unpacked(thing: Any, folder: Path) -> Any:
    if not isinstance(thing, Files):
        return thing
    folder.mkdir()
    for name, content in thing.contents.items():
        (folder / name).write_bytes(content)
    return folder / thing.named


def _run_cell(cell: Cell, data: Any, policy: Any, statistics: Any) -> Row | Exception:
    with tempfile.TemporaryDirectory() as folder:
        whole = dataclasses.replace(
            cell,
            arguments=cell.arguments | ({} if data is None else {"data": data}),
            policy=_unpacked(policy, Path(folder, "policy")),
            evaluation=cell.evaluation._replace(vec_normalize=_unpacked(statistics, Path(folder, "statistics"))),
        )
        return attempt_elsewhere(whole)


def run_on_ray(cells: dict[int, Cell], address: str) -> Results:
    with ray_cluster(address) as ray:
        # With any other limit, Ray retries a task that its memory monitor kills for good.
        task, deaths = ray.remote(max_retries=0)(_run_cell), collections.Counter[int]()
        sent: dict[int, Any] = {}

        def once(thing: Any, files: list[Path]) -> Any:
            if id(thing) not in sent:
                sent[id(thing)] = ray.put(_packed(thing, files))
            return sent[id(thing)]

        def submit(cell: Cell) -> Any:
            weights, statistics = trained_files(cell.policy), cell.evaluation.vec_normalize
            if weights and is_model(cell.policy) and statistics is None and id(cell.policy) not in sent:
                warn_of_unused_statistics(Path(cell.policy))  # a node's warnings are not shown here
            arguments = {name: value for name, value in cell.arguments.items() if name != "data"}
            return task.remote(
                dataclasses.replace(
                    cell, arguments=arguments, policy=None, evaluation=cell.evaluation._replace(vec_normalize=None)
                ),
                once(cell.arguments.get("data"), []),
                once(cell.policy, weights),
                once(statistics, [Path(statistics)] if isinstance(statistics, str | os.PathLike) else []),
            )

        cells = {index: cell.with_main_resolved() for index, cell in cells.items()}
        pending = {submit(cell): index for index, cell in cells.items()}
        try:
            while pending:
                (ready,), _ = ray.wait(list(pending))
                index = pending.pop(ready)
                try:
                    result = ray.get(ready)
                except ray.exceptions.RayError as error:  # a cell's own errors come as results
                    deaths[index] += 1
                    if deaths[index] < ATTEMPTS:
                        pending[submit(cells[index])] = index
                        continue
                    result = getattr(error, "cause", error)
                yield index, result
        finally:
            for unfinished in pending:
                ray.cancel(unfinished)
