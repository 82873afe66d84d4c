"""The file of results that a training run or a suite leaves."""

import math
import os
from pathlib import Path
from typing import Any

from fairgym.support.files import read_versioned, write_whole
from fairgym_agents.learned.folder import RESULTS
from fairgym_experiments.reporting.output import to_json
from fairgym_experiments.reporting.rows import Row
from fairgym_experiments.reporting.shown import Results

FORMAT, VERSION = "fairgym-results", 1


def write_results(folder: str | os.PathLike[str], rows: list[Row], **facts: Any) -> None:
    write_whole(Path(folder) / RESULTS, to_json({"format": FORMAT, "version": VERSION, **facts, "rows": rows}))


def load_results(path: str | os.PathLike[str]) -> Results:
    """The rows that `train` or a suite returned, as they were. A suite's rows name it and its version.

    Args:
        path: A `results.json`, or the folder that holds it.
    """
    file, cure = (
        Path(path) / RESULTS if Path(path).is_dir() else Path(path),
        "Give what `train` or a suite wrote to --out.",
    )
    rows = read_versioned(file, FORMAT, VERSION, cure).get("rows")
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise ValueError(f"{file} is damaged: it has no rows. {cure}")
    return Results(row | {"bound": math.inf} if row.get("bound", 0) is None else row for row in rows)
