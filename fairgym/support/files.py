"""Files that fairgym writes: whole or not at all, and with a format version."""

import contextlib
import csv
import io
import json
import os
import uuid
from collections.abc import Iterable
from pathlib import Path
from typing import Any


def write_whole(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace the file in one step, so that no reader and no crash ever sees a part of it."""
    path = Path(path)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise ValueError(f"{path} cannot be written: {error.strerror}. Choose another place.") from error
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def check_writable(path: str | os.PathLike[str] | None) -> None:
    """Refuse, before long work, a path that could not take the result."""
    if path is not None and (Path(path).is_dir() or not os.access(Path(path).parent, os.W_OK | os.X_OK)):
        raise ValueError(f"{path} cannot be written. Give a file name in a folder that exists and is writable.")


def csv_text(rows: Iterable[Iterable[Any]]) -> str:
    """CSV in which text that a spreadsheet would run as a formula starts with an apostrophe."""

    def inert(cell: Any) -> Any:
        risky = isinstance(cell, str) and (cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r"))
        return f"'{cell}" if risky else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(inert, row) for row in rows)
    return text.getvalue()


def read_versioned(path: Path, format_name: str, newest: int, cure: str) -> dict[str, Any]:
    """A JSON file that fairgym wrote, in a version that this release knows."""
    try:
        return check_versioned(path.read_bytes(), path, format_name, newest, cure)
    except OSError as error:
        raise ValueError(f"{path} cannot be read: {error.strerror}. {cure}") from None


def check_versioned(text: bytes, path: Path, format_name: str, newest: int, cure: str) -> dict[str, Any]:
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is damaged ({error!s:.100}). {cure}") from None
    if not isinstance(stored, dict) or stored.get("format") != format_name:
        raise ValueError(f"{path} is no {format_name} file. {cure}")
    if stored.get("version") not in range(1, newest + 1):
        raise ValueError(
            f"{path} has format version {stored.get('version')!r}, and this fairgym reads up to {newest}. "
            "Upgrade fairgym."
        )
    return stored
