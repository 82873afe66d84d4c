"""Telling one state of the source code from another."""

import functools
import hashlib
import sys
from pathlib import Path


@functools.cache
def fingerprint(package: str) -> str:
    """A checksum of all the source files of an imported package or module."""
    file, digest = Path(sys.modules[package].__file__ or ""), hashlib.sha256()
    for path in sorted(file.parent.rglob("*.py")) if file.name == "__init__.py" else [file]:
        digest.update(path.read_bytes())
    return digest.hexdigest()
