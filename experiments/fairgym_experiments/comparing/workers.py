"""Running cells here, in local processes or on Ray. Each yields (index, row or error) as a cell ends."""

import contextlib
import functools
import multiprocessing
import os
import queue
import threading
from collections.abc import Callable, Generator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.comparing.cluster import ray_cluster
from fairgym_experiments.reporting.rows import Row

Results = Generator[tuple[int, Row | Exception], None, None]
ATTEMPTS = 3  # for a cell whose worker dies


def _attempt(run: Callable[[], Row]) -> Row | Exception:
    try:
        return run()
    except Exception as error:  # whatever a user's code raises belongs to its own cell
        return error


def run_here(cells: dict[int, Cell], on_progress: Callable[[Cell, float], None]) -> Results:
    for index, cell in cells.items():
        yield index, _attempt(functools.partial(cell.run, functools.partial(on_progress, cell)))


def _follow_parent() -> None:
    """End this worker when the sweep's own process ends, however that happens."""

    def wait() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def _serve(waiting: "queue.SimpleQueue[tuple[int, Cell] | None]", done: "queue.SimpleQueue[object]") -> None:
    """Feed one process. A pool each means that a worker's death breaks no other worker's cell."""
    start = functools.partial(ProcessPoolExecutor, 1, multiprocessing.get_context("spawn"), _follow_parent)
    pool = start()
    for index, cell in iter(waiting.get, None):
        for _ in range(ATTEMPTS):
            result = _attempt(lambda: pool.submit(cell.run).result())  # noqa: B023
            if not isinstance(result, BrokenProcessPool):
                break
            pool.shutdown()
            pool = start()
        done.put((index, result))
    pool.shutdown()


def run_in_processes(cells: dict[int, Cell], jobs: int) -> Results:
    waiting: queue.SimpleQueue[tuple[int, Cell] | None] = queue.SimpleQueue()
    done: queue.SimpleQueue = queue.SimpleQueue()
    threads = [threading.Thread(target=_serve, args=(waiting, done), daemon=True) for _ in range(min(jobs, len(cells)))]
    for job in [*cells.items(), *[None] * len(threads)]:
        waiting.put(job)
    for thread in threads:
        thread.start()
    try:
        for _ in cells:
            yield done.get()
    finally:
        with contextlib.suppress(queue.Empty):  # an interrupted sweep starts no further cell
            while True:
                waiting.get_nowait()
        for _ in threads:
            waiting.put(None)
    for thread in threads:
        thread.join()


def run_on_ray(cells: dict[int, Cell], address: str) -> Results:
    with ray_cluster(address) as ray:
        task = ray.remote(max_retries=ATTEMPTS - 1)(_run_cell)
        pending = {task.remote(cell): index for index, cell in cells.items()}
        while pending:
            (ready,), _ = ray.wait(list(pending))
            result = _attempt(functools.partial(ray.get, ready))
            yield pending.pop(ready), getattr(result, "cause", result)


def _run_cell(cell: Cell) -> Row:
    return cell.run()
