"""Running cells on a Ray cluster, or on one that talks to nothing but this computer.

A node needs fairgym and the user's modules, but none of the user's files.
"""

import collections
import contextlib
import dataclasses
import logging
import os
import site
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fairgym.support.checks import import_extra
from fairgym_agents.factory import trained_files
from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.comparing.workers import ATTEMPTS, Results, attempt_elsewhere
from fairgym_experiments.reporting.rows import Row

_QUIET = {"logging_level": logging.ERROR, "log_to_driver": False}
_HOMES = ("HOME", "USERPROFILE")  # on Windows, Python finds the home folder by the second alone


@contextlib.contextmanager
def _environment(**variables: str) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _restore_home() -> None:
    os.environ.update(dict.fromkeys(_HOMES, os.environ["FAIRGYM_HOME"]))


@contextlib.contextmanager
def _local(ray: Any) -> Iterator[None]:
    # Even with usage reports off, Ray asks cloud metadata services where it runs, unless it finds
    # this file in its home folder. So its daemons get a home that has one.
    with tempfile.TemporaryDirectory() as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        was_on = ray._private.ray_constants.ENABLE_RAY_CLUSTER
        ray._private.ray_constants.ENABLE_RAY_CLUSTER = False
        variables = {
            **dict.fromkeys(_HOMES, home),
            "FAIRGYM_HOME": str(Path.home()),
            "PYTHONUSERBASE": site.getuserbase(),
            "PYTHONPATH": os.pathsep.join(path or os.getcwd() for path in sys.path),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_worker_niceness": "0",  # by default, workers starve beside any other busy program
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # on any system, this picks the loopback address
        }
        try:
            with _environment(**variables):
                ray.init(
                    address="local",
                    include_dashboard=False,
                    resources={"TPU": 0},  # finding a TPU would also ask the metadata service
                    runtime_env={"worker_process_setup_hook": _restore_home},
                    **_QUIET,
                )
            yield
        finally:
            ray.shutdown()
            ray._private.ray_constants.ENABLE_RAY_CLUSTER = was_on


@contextlib.contextmanager
def ray_cluster(address: str = "local") -> Iterator[Any]:
    """Be connected to a Ray cluster inside a `with` block, which gets the `ray` module.

    A connection that is already open is used as it is, and stays open.

    Args:
        address: The head's host:port. "local" starts one on 127.0.0.1, with usage reports and cloud probes off.
    """
    ray = import_extra("ray", "ray")
    if ray.is_initialized():
        yield ray
    elif address == "local":
        with _local(ray):
            yield ray
    else:
        try:
            ray.init(address=address, **_QUIET)
        except (ConnectionError, ValueError, RuntimeError) as error:
            raise ValueError(
                f"No Ray cluster answers at {address} ({error!s:.200}). Give the head's host:port, or 'local'."
            ) from None
        try:
            yield ray
        finally:
            ray.shutdown()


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


def _run_cell(cell: Cell, data: Any, policy: Any, statistics: Any, fallback: Any) -> Row | Exception:
    with tempfile.TemporaryDirectory() as folder:
        whole = dataclasses.replace(
            cell,
            arguments=cell.arguments | ({} if data is None else {"data": data}),
            policy=_unpacked(policy, Path(folder, "policy")),
            evaluation=cell.evaluation._replace(
                vec_normalize=_unpacked(statistics, Path(folder, "statistics")),
                fallback=_unpacked(fallback, Path(folder, "fallback")),
            ),
        )
        return attempt_elsewhere(whole)


def run_on_ray(cells: dict[int, Cell], address: str) -> Results:
    with ray_cluster(address) as ray:
        # With any other limit, Ray retries a task that its memory monitor kills for good.
        task = ray.remote(max_retries=0)(_run_cell)
        deaths = collections.Counter[int]()
        sent: dict[int, Any] = {}

        def once(thing: Any, files: list[Path]) -> Any:
            if id(thing) not in sent:
                sent[id(thing)] = ray.put(_packed(thing, files))
            return sent[id(thing)]

        def submit(cell: Cell) -> Any:
            weights = trained_files(cell.policy)
            statistics = cell.evaluation.vec_normalize
            arguments = {name: value for name, value in cell.arguments.items() if name != "data"}
            evaluation = cell.evaluation._replace(vec_normalize=None, fallback=None)
            return task.remote(
                dataclasses.replace(cell, arguments=arguments, policy=None, evaluation=evaluation),
                once(cell.arguments.get("data"), []),
                once(cell.policy, weights),
                once(statistics, [Path(statistics)] if isinstance(statistics, str | os.PathLike) else []),
                once(cell.evaluation.fallback, trained_files(cell.evaluation.fallback)),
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
