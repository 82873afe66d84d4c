"""The results that a training run or a suite leaves, and the stored cells of a comparison."""

import contextlib
import hashlib
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.support.files import read_versioned, write_whole
from fairgym_agents.learned.folder import RESULTS
from fairgym_experiments.reporting.output import to_json
from fairgym_experiments.reporting.rows import Row
from fairgym_experiments.reporting.shown import Results

FORMAT, VERSION = "fairgym-results", 1
CELL_FORMAT, CELL_VERSION = "fairgym-cell", 3


def write_results(folder: str | os.PathLike[str], rows: list[Row], **facts: Any) -> None:
    write_whole(Path(folder) / RESULTS, to_json({"format": FORMAT, "version": VERSION, **facts, "rows": rows}))


def _is_cell(file: Path) -> bool:
    with contextlib.suppress(OSError, ValueError, AttributeError, RecursionError):
        return bool(json.loads(file.read_bytes()).get("format") == CELL_FORMAT)
    return False


def read_cell(file: Path, recipe: Row | None = None) -> dict[str, Any]:
    """All that a stored cell holds, with the infinities and NaNs that JSON lacks. It must fit `recipe`, if any."""
    cure = "Delete it, and its cell is played again."
    stored = read_versioned(file, CELL_FORMAT, CELL_VERSION, cure)
    row = stored.get("row")
    if recipe not in (None, stored.get("recipe")) or stored.get("sha256") != row_digest(row):
        raise ValueError(f"{file} was changed after it was written. {cure}")
    assert isinstance(row, dict)
    for name in row.keys() & {"curve", "growth"}:
        row[name] = [[t, deficit, math.inf if bound is None else bound] for t, deficit, bound in row[name]]
    if "stream" in row:
        row["stream"] = np.array(row["stream"], dtype=float).tolist()  # an absent agent's NaN is stored as null
    return stored


def digest_of(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(content).digest() for content in contents)).hexdigest()


def row_digest(row: Any) -> str:
    return digest_of(to_json(row).encode())


def load_results(path: str | os.PathLike[str]) -> Results:
    """The rows that `train` or a suite returned, as they were. A suite's rows name it and its version.

    Args:
        path: A `results.json`, or the folder that holds it. A stored cell of a comparison gives its one row.
    """
    file, cure = (
        Path(path) / RESULTS if Path(path).is_dir() else Path(path),
        "Give what `train` or a suite wrote to --out.",
    )
    try:
        rows = read_versioned(file, FORMAT, VERSION, cure).get("rows")
    except ValueError:
        if not _is_cell(file):
            raise
        rows = [read_cell(file)["row"]]
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError(f"{file} is damaged: it has no rows. {cure}")
    return Results(row | {"bound": math.inf} if row.get("bound", 0) is None else row for row in rows)
