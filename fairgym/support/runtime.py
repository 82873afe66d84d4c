"""The running Python: its garbage collector, and the state of the source code that it has loaded."""

import contextlib
import functools
import gc
import hashlib
import sys
from collections.abc import Iterator
from pathlib import Path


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


@functools.cache
def fingerprint(package: str) -> str:
    """A checksum of all the source files of an imported package or module."""
    file = Path(sys.modules[package].__file__ or "")
    digest = hashlib.sha256()
    for path in sorted(file.parent.rglob("*.py")) if file.name == "__init__.py" else [file]:
        digest.update(path.read_bytes())
    return digest.hexdigest()
