"""Running cells here or in local processes. Each way yields (index, row or error) as a cell ends."""

import collections
import contextlib
import functools
import io
import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import cloudpickle

from fairgym.support.parts import Batched
from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.reporting.rows import Row

Results = Generator[tuple[int, Row | Exception], None, None]
ATTEMPTS = 3  # for a cell whose worker dies


def attempt(run: Callable[[], Row]) -> Row | Exception:
    """Whatever a user's code raises belongs to its own cell."""
    try:
        return run()
    except SystemExit as stop:
        return ValueError(f"Code in this cell called sys.exit({stop.code!r}). Let it return, or raise an error.")
    except Exception as error:
        return error


def attempt_elsewhere(cell: Cell) -> Row | Exception:
    """Run a cell in a worker, and return its row or its exception, in a form that survives pickling."""
    result = attempt(cell.run)
    try:
        return pickle.loads(pickle.dumps(result))
    except Exception:
        return RuntimeError(f"{type(result).__name__}: {result}")


def run_here(cells: dict[int, Cell], on_progress: Callable[[Cell, float], None]) -> Results:
    for index, cell in cells.items():
        yield index, attempt(functools.partial(cell.run, functools.partial(on_progress, cell)))


class _Packer(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Batched) and thing.__module__ == "__main__":  # which would go by its name
            return Batched, (thing.__wrapped__,)
        return super().reducer_override(thing)


def _packed(cell: Cell) -> bytes:
    """What a notebook or a script defines goes by value, and where it cannot, by its name in the script."""
    try:
        _Packer(content := io.BytesIO()).dump(cell.with_main_resolved())
        return content.getvalue()
    except Exception as error:  # pickling fails in many ways
        with contextlib.suppress(Exception):
            if hasattr(sys.modules["__main__"], "__file__"):
                return pickle.dumps(cell)
        raise ValueError(
            f"This cell cannot be sent to another process ({error}). Leave jobs out, or pass a class that opens "
            "its files and locks when it is made."
        ) from error


def _run_packed(content: bytes) -> Row | Exception:
    cell = attempt(functools.partial(pickle.loads, content))
    return attempt_elsewhere(cell) if isinstance(cell, Cell) else cell


def _follow_parent() -> None:
    multiprocessing.parent_process().join()  # type: ignore[union-attr]
    os._exit(1)


def _begin_work() -> None:
    """Ctrl-C is for the sweep's own process to answer. A worker ends when that does, however it ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_follow_parent, daemon=True).start()


def run_in_processes(cells: dict[int, Cell], jobs: int) -> Results:
    """One death breaks an executor, so each job has its own."""
    import loky

    context = multiprocessing.get_context("spawn")
    waiting = collections.deque(cells)
    deaths = collections.Counter[int]()
    idle: list[Any] = []
    busy: dict[Any, tuple[int, Any]] = {}
    try:
        while waiting or busy:
            if waiting and len(busy) < jobs:
                index = waiting.popleft()
                try:
                    content = _packed(cells[index])
                except ValueError as error:
                    yield index, error
                    continue
                executor = idle.pop() if idle else loky.ProcessPoolExecutor(1, context=context, initializer=_begin_work)
                busy[executor.submit(_run_packed, content)] = index, executor
                continue
            future = next(loky.as_completed(busy))
            index, executor = busy.pop(future)
            if future.exception() is None:
                idle.append(executor)
                yield index, future.result()
                continue
            executor.shutdown(kill_workers=True)
            deaths[index] += 1
            if deaths[index] < ATTEMPTS:
                waiting.appendleft(index)
            else:
                yield index, BrokenProcessPool(f"Its worker died {ATTEMPTS} times, by a crash or for lack of memory.")
    finally:
        for _, executor in busy.values():
            executor.shutdown(kill_workers=True)
        for executor in idle:
            executor.shutdown()
