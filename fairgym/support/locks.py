"""Locks that keep a second process out, and that a killed process does not leave locked."""

import contextlib
import errno
import os
import platform
import re
import sys
import uuid
from collections.abc import Iterator
from pathlib import Path

_NO_FLOCK = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_own_claims: set[str] = set()


def system_can_lock(lock: Path) -> bool:
    """Some network file systems have no `flock`."""
    if sys.platform == "win32":
        return True
    import fcntl

    try:
        with lock.open("a") as file:
            fcntl.flock(file, fcntl.LOCK_UN)
    except OSError as error:
        return error.errno not in _NO_FLOCK
    return True


@contextlib.contextmanager
def locked(lock: Path, refusal: str) -> Iterator[None]:
    """Hold the file `lock` for this process alone. The system frees it if the process dies.

    The file stays. If it were removed, one process could lock the old file while another locks a new one.
    """
    import filelock

    try:
        held = filelock.FileLock(lock).acquire(timeout=0) if system_can_lock(lock) else _claimed(lock, refusal)
    except filelock.Timeout:
        raise ValueError(refusal) from None
    with held:
        yield


def _is_running(process: int, claim: str) -> bool:
    if process == os.getpid():  # in a container, each run may have the same number
        return claim in _own_claims
    try:
        os.kill(process, 0)
    except (ProcessLookupError, OverflowError):
        return False
    except PermissionError:
        pass
    return True


@contextlib.contextmanager
def _claimed(lock: Path, refusal: str) -> Iterator[None]:
    """Each process leaves a file that names it, and then looks for others'. So at most one finds itself alone."""
    machine = re.sub(r"\W", "_", platform.node())
    mine = lock.with_name(f"{lock.name}.{machine}.{os.getpid()}.{uuid.uuid4().hex[:8]}")
    pattern = re.compile(rf"{re.escape(lock.name)}\.(\w*)\.(\d+)\.[0-9a-f]{{8}}")
    _own_claims.add(mine.name)
    try:
        mine.touch()
        for other in set(lock.parent.iterdir()) - {mine}:
            if claim := pattern.fullmatch(other.name):
                if claim[1] != machine or _is_running(int(claim[2]), other.name):
                    raise ValueError(f"{refusal} If it has ended, delete {other}.")
                other.unlink(missing_ok=True)
        yield
    finally:
        mine.unlink(missing_ok=True)
        _own_claims.remove(mine.name)
