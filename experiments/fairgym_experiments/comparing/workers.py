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
from collections.abc import Callable, Generator, Iterator
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import connection
from typing import Any

import cloudpickle

from fairgym.support.batching import Batched
from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.reporting.rows import Row

Results = Generator[tuple[int, Row | Exception], None, None]
ATTEMPTS = 3  # for a cell whose worker dies
_MOST_WAITED = 60  # pipes at once; Windows cannot wait for more than 63


def attempt(run: Callable[[], Row]) -> Row | Exception:
    """Whatever a user's code raises belongs to its own cell."""
    try:
        return run()
    except SystemExit as stop:
        return ValueError(f"Code in this cell called sys.exit({stop.code!r}). Let it return, or raise an error.")
    except Exception as error:
        return error


def attempt_elsewhere(cell: Cell) -> Row | Exception:
    """The same in a worker, whose result must survive pickling."""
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


def _follow_parent() -> None:
    """End this worker when the sweep's own process ends, however that happens."""
    multiprocessing.parent_process().join()  # type: ignore[union-attr]
    os._exit(1)


def _serve(pipe: connection.Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent to answer
    threading.Thread(target=_follow_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):
        while True:
            cell = attempt(functools.partial(pickle.loads, pipe.recv_bytes()))
            pipe.send(attempt_elsewhere(cell) if isinstance(cell, Cell) else cell)


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """A process that starts in this block ignores Ctrl-C even while it imports."""
    main = threading.current_thread() is threading.main_thread()
    before = signal.signal(signal.SIGINT, signal.SIG_IGN) if main else None
    try:
        yield
    finally:
        if before is not None:
            signal.signal(signal.SIGINT, before)


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,))
        with _deaf_to_interrupts(), theirs:
            self.process.start()

    def stop(self, patience: float) -> None:
        self.pipe.close()
        self.process.join(patience)
        self.process.kill()
        self.process.join()


def _ready(pipes: list[Any]) -> list[Any]:
    """Wait until some of the pipes can be read."""
    groups, ready = [pipes[k : k + _MOST_WAITED] for k in range(0, len(pipes), _MOST_WAITED)], list[Any]()
    while groups and not ready:
        ready = [pipe for group in groups for pipe in connection.wait(group, None if len(groups) == 1 else 0.01)]
    return ready


def run_in_processes(cells: dict[int, Cell], jobs: int) -> Results:
    waiting, deaths = collections.deque(cells), collections.Counter[int]()
    idle: list[_Worker] = []
    busy: dict[_Worker, int] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                index = waiting.popleft()
                try:
                    job = _packed(cells[index])
                except Exception as error:
                    yield index, error
                    continue
                busy[worker := idle.pop() if idle else _Worker()] = index
                with contextlib.suppress(OSError):  # its death shows below
                    worker.pipe.send_bytes(job)
            ready = _ready([worker.pipe for worker in busy])
            for worker in [worker for worker in busy if worker.pipe in ready]:
                index = busy[worker]
                try:
                    result = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    worker.stop(1)
                    deaths[index] += 1
                    result = BrokenProcessPool(
                        f"Its worker died {ATTEMPTS} times, last with {worker.process.exitcode}."
                    )
                del busy[worker]
                if worker in idle or deaths[index] == ATTEMPTS:
                    yield index, result
                else:
                    waiting.appendleft(index)
    finally:
        for worker in [*busy, *idle]:
            worker.stop(0 if worker in busy else 5)
