"""Finished cells on disk, one JSON file each, so that a stopped sweep resumes."""

import collections
import contextlib
import hashlib
import importlib.util
import json
import math
import os
from pathlib import Path

import numpy as np

from fairgym.adversaries import OBLIVIOUS
from fairgym.support.checks import names_attribute
from fairgym.support.files import make_folder, read_versioned, write_whole
from fairgym.support.sources import fingerprint
from fairgym_agents.learned.loading import SHIPPED, WEIGHTS
from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.reporting.output import to_json
from fairgym_experiments.reporting.rows import Row

FORMAT, VERSION = "fairgym-cell", 3


def _digest(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(hashlib.sha256(content).digest() for content in contents)).hexdigest()


def _source_digest(module: str) -> str | None:
    with contextlib.suppress(ImportError, AttributeError, OSError, ValueError):
        return _digest(Path(importlib.util.find_spec(module).origin).read_bytes())  # type: ignore[union-attr, arg-type]
    return None


def _recipe(cell: Cell) -> Row:
    """All that a cell's row depends on. Data, weights and a user's modules count by their content."""
    arguments = dict(cell.arguments)
    if stream := arguments.pop("data", None):
        arguments["data"] = [one.digest() for one in stream] if isinstance(stream, list) else stream.digest()
    recipe = {**cell.labels, "arguments": arguments, "episodes": cell.evaluation.episodes}
    del recipe["horizon"]  # which is among the arguments
    recipe |= {"shield": cell.evaluation.shield is not None, "budget": None} | (
        cell.evaluation.shield.arguments() if cell.evaluation.shield else {}
    )
    recipe |= {"worst_case": cell.evaluation.worst_case, "policy_name": cell.policy}
    if cell.search or (cell.evaluation.worst_case and cell.evaluation.effort):
        recipe |= {
            "searching": bool(cell.search),
            "effort": 1.0 if cell.evaluation.effort is None else cell.evaluation.effort,
        }
        recipe |= {"oblivious": True} if cell.search == OBLIVIOUS else {}
    named = (cell.policy, arguments.get("adversary"))
    modules = [str(name).partition(":")[0] for name in named if names_attribute(name)]
    recipe["code"] = [
        _source_digest(name) for name in modules + ([] if isinstance(cell.game, str) else [cell.game.__module__])
    ]
    if isinstance(cell.policy, str | os.PathLike) and (path := Path(cell.policy)).exists():
        files = sorted(path.glob("policy.*")) if path.is_dir() else [path]
        recipe |= {"policy_name": str(path), "weights": _digest(*(file.read_bytes() for file in files))}
    if cell.evaluation.vec_normalize is not None:
        stored = isinstance(cell.evaluation.vec_normalize, str | os.PathLike)
        recipe["statistics"] = (
            _digest(Path(cell.evaluation.vec_normalize).read_bytes()) if stored else cell.evaluation.vec_normalize
        )
    try:
        return json.loads(json.dumps(recipe, default=np.ndarray.tolist))
    except TypeError:
        raise ValueError(
            "A stored sweep needs plain arguments, so that it can tell its cells apart. "
            "Name your own policy or adversary as module:attribute, or leave `out` out."
        ) from None


def _origin(cell: Cell) -> dict[str, str | None]:
    """Which fairgym plays a cell, and which shipped weights. A cell of another origin still counts as finished."""
    code = _digest(*(fingerprint(name).encode() for name in ("fairgym", "fairgym_agents", "fairgym_experiments")))
    files = sorted(WEIGHTS.glob(f"{cell.policy}-[A-Z0-9]*/policy.*")) if cell.policy in list(SHIPPED) else []
    return {"fairgym code": code, "shipped weights": _digest(*(file.read_bytes() for file in files)) if files else None}


class Store:
    def __init__(self, folder: str | os.PathLike[str], cells: list[Cell]) -> None:
        self._cells, self._recipes = cells, [_recipe(cell) for cell in cells]
        self._folder, self._origins = folder, [_origin(cell) for cell in cells]
        self._foreign = collections.Counter[str]()
        names = (_digest(json.dumps(recipe, sort_keys=True).encode())[:24] for recipe in self._recipes)
        self._paths = [Path(folder) / f"{name}.json" for name in names]
        make_folder(folder)

    def load(self, index: int) -> Row | None:
        path = self._paths[index]
        if not path.exists():
            return None
        cure = "Delete it, and its cell is played again."
        stored = read_versioned(path, FORMAT, VERSION, cure)
        row = stored.get("row")
        if stored.get("recipe") != self._recipes[index] or stored.get("sha256") != _digest(to_json(row).encode()):
            raise ValueError(f"{path} was changed after it was written. {cure}")
        assert isinstance(row, dict)
        for name in row.keys() & {"curve", "growth"}:
            row[name] = [[t, deficit, math.inf if bound is None else bound] for t, deficit, bound in row[name]]
        origin = stored.get("origin")
        if not isinstance(origin, dict):
            self._foreign["an earlier fairgym, in format version 1, and have null in the columns that it lacked"] += 1
        elif others := [name for name, digest in self._origins[index].items() if origin.get(name) != digest]:
            self._foreign[" and ".join(f"other {name} ({origin.get(name)!s:.12})" for name in others)] += 1
        added = ["proved_bound"] + ["broken"] * (row["slack"] is not None) + ["worst_case_grid"] * ("worst_case" in row)
        row = row | {name: row.get(name) for name in added}
        row["bound"] = math.inf if row["bound"] is None else row["bound"]
        return row if stored["version"] == VERSION else self._cells[index].upgraded(row)

    def remarks(self) -> list[str]:
        """A line for each other origin of the cells that were loaded."""
        cure = "They count as finished; to play them again, use another folder."
        return [
            f"{count} of the cells in {self._folder} came from {who}. {cure}" for who, count in self._foreign.items()
        ]

    def save(self, index: int, row: Row) -> None:
        stored = {"format": FORMAT, "version": VERSION, "recipe": self._recipes[index], "row": row}
        stored["origin"] = self._origins[index]
        write_whole(self._paths[index], to_json(stored | {"sha256": _digest(to_json(row).encode())}))
