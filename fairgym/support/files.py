"""Files that fairgym writes: whole or not at all, by one process at a time, and with a format version."""

import contextlib
import csv
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any


def is_channel(path: Path) -> bool:
    """Whether a path is a pipe or a device, or names an open file, as /dev/stdout does."""
    opened = str(path.absolute()).startswith(("/dev/std", "/dev/fd/", "/proc/"))
    return path.exists() and (opened or not (path.is_file() or path.is_dir()))


@contextlib.contextmanager
def locked(lock: Path, refusal: str) -> Iterator[None]:
    """Hold the file `lock` for this process alone. A process that dies does not leave it locked."""
    import filelock

    try:
        held = filelock.FileLock(lock, fallback_to_soft=True).acquire(timeout=0)
    except filelock.Timeout:
        raise ValueError(refusal) from None
    except OSError as error:
        raise ValueError(f"{lock} cannot be locked: {error.strerror}. Choose another place.") from error
    with held:
        yield


def sync_folder(folder: Path) -> None:
    """Until its folder is synced, a power cut can undo a rename or lose a new file. Not every system can do it."""
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _replace(path: Path, content: bytes) -> None:
    handle, draft = tempfile.mkstemp(".tmp", f".{path.name[:100]}.", path.parent)
    try:
        with open(handle, "wb") as file:
            _copy_access(path, draft)
            file.write(content)
            file.flush()
            os.fsync(handle)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)
    sync_folder(path.parent)


def _copy_access(path: Path, draft: str) -> None:
    """Give a draft the permissions and the owner of the file that it replaces, or else those of any new file."""
    with contextlib.suppress(OSError):  # there may be no right to keep them
        if not path.exists():
            os.umask(mask := os.umask(0o077))
            os.chmod(draft, 0o666 & ~mask)
            return
        shutil.copymode(path, draft)
        if hasattr(os, "chown"):
            os.chown(draft, path.stat().st_uid, path.stat().st_gid)


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file in one step, so that no reader and no crash ever sees a part of it.

    The file keeps its permissions, and a symbolic link goes on pointing to it. A pipe is written into.
    """
    path, content = Path(path), content.encode() if isinstance(content, str) else content
    try:
        if is_channel(path):
            with path.open("ab") as channel:
                channel.write(content)
        else:
            _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error


def check_writable(path: str | os.PathLike[str] | None) -> None:
    """Refuse, before long work, a path that could not take the result."""
    if path is None or is_channel(Path(path)):
        return
    if Path(path).is_dir() or not os.access(Path(os.path.realpath(path)).parent, os.W_OK | os.X_OK):
        raise ValueError(f"{path} cannot be written. Give a file name in a folder that exists and is writable.")


def make_folder(path: str | os.PathLike[str]) -> None:
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ValueError(f"The folder {path} cannot be made: {error.strerror}. Choose another.") from None


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r"))
        return f"'{cell}" if risky else cell

    lines: list[str] = []
    # A cell is quoted if it holds a character of the writer's own line end, so that must have both.
    csv.writer(SimpleNamespace(write=lines.append), lineterminator="\r\n").writerows(map(inert, row) for row in rows)
    return "".join(line[:-2] + "\n" for line in lines)


def read_versioned(
    path: Path, format_name: str, newest: int, cure: str, mend: Callable[[bytes], bytes] = bytes
) -> dict[str, Any]:
    """A JSON file that fairgym wrote, in a version that this release knows. `mend` sees its bytes first."""
    try:
        return check_versioned(mend(path.read_bytes()), path, format_name, newest, cure)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. {cure}") from None


def check_versioned(text: bytes, path: Path, format_name: str, newest: int, cure: str) -> dict[str, Any]:
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged ({error!s:.100}). {cure}") from None
    if not isinstance(stored, dict) or stored.get("format") != format_name or isinstance(stored.get("version"), str):
        raise ValueError(f"{path} is no {format_name} file. {cure}")
    if stored.get("version") not in range(1, newest + 1):
        raise ValueError(
            f"{path} has format version {stored.get('version')!r}, and this fairgym reads up to {newest}. "
            "Upgrade fairgym."
        )
    return stored
