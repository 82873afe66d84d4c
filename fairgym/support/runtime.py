"""The running Python: its garbage collector, and the state of the source code that it has loaded."""

import contextlib
import functools
import gc
import hashlib
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

_STARTED = time.time()


@contextlib.contextmanager
def no_collection() -> Iterator[None]:
    """For work that makes millions of objects, which Python's collector would walk again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def fingerprint(package: str) -> str:
    """A checksum of all the source files of an imported package or module.

    If one was written while this process ran, the files may not hold the code that it has loaded. Then the checksum is
    one that no other process has.
    """
    file = Path(sys.modules[package].__file__ or "")
    paths = sorted(file.parent.rglob("*.py")) if file.name == "__init__.py" else [file]
    return _checksum(tuple((path, _written_at(path)) for path in paths))


def _written_at(path: Path) -> float:
    stat = path.stat()
    return max(stat.st_mtime, stat.st_ctime)


@functools.cache
def _checksum(files: tuple[tuple[Path, float], ...]) -> str:
    digest = hashlib.sha256(b"".join(path.read_bytes() for path, _ in files))
    if any(_STARTED <= written <= time.time() for _, written in files):
        digest.update(f"{os.getpid()} {_STARTED}".encode())
    return digest.hexdigest()
