"""Finished cells on disk, one JSON file each, so that a stopped sweep resumes."""

import collections
import contextlib
import importlib.util
import json
import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.adversaries import OBLIVIOUS
from fairgym.engine import declared_arguments
from fairgym.support.checks import import_attribute, names_attribute
from fairgym.support.files import make_folder, write_whole
from fairgym.support.labels import is_labelled
from fairgym.support.sources import fingerprint
from fairgym_agents.attacks import search
from fairgym_agents.learned.loading import SHIPPED, WEIGHTS
from fairgym_agents.rules.naming import split_memory
from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.comparing.definitions import OUR_PACKAGES, Opaque, checksum
from fairgym_experiments.reporting.output import to_json
from fairgym_experiments.reporting.requirements import FURTHEST
from fairgym_experiments.reporting.results import CELL_FORMAT, CELL_VERSION, digest_of, read_cell, row_digest
from fairgym_experiments.reporting.rows import Row


def _source_digest(module: str) -> str | None:
    with contextlib.suppress(ImportError, AttributeError, OSError, ValueError):
        return digest_of(Path(importlib.util.find_spec(module).origin).read_bytes())  # type: ignore[union-attr, arg-type]
    return None


def _plain(thing: Any) -> Any:
    return thing.tolist() if isinstance(thing, np.ndarray | np.generic) else {"object": checksum(thing)}


def _definitions(cell: Cell) -> str | None:
    """A checksum of the user's game, and of all that the cell names as module:attribute, as Python holds them now.

    The recipe has those modules' files. Where that is all that can be read, or the cell names none, it is None.
    """
    names = [str(name) for name in (cell.policy, cell.arguments.get("adversary")) if names_attribute(name)]
    things: list[Any] = []
    with contextlib.suppress(ValueError):  # a name that cannot be loaded is for its cell to report
        things += [import_attribute(name) for name in names if not Path(name).exists()]
    things += [] if isinstance(cell.game, str) else [cell.game]
    try:
        return checksum(things) if things else None
    except Opaque:
        if None in _recipe(cell)["code"] or not isinstance(cell.game, str | type):
            raise
        return None


def _recipe(cell: Cell) -> Row:
    """All that a cell's row depends on. Data, weights, and a user's modules and objects count by their content."""
    arguments = dict(cell.arguments)
    if stream := arguments.pop("data", None):
        arguments["data"] = [one.digest() for one in stream] if isinstance(stream, list) else stream.digest()
        if is_labelled(arguments.get("entitlements")):  # which column each belongs to
            arguments["agents"] = [one.agents for one in (stream if isinstance(stream, list) else [stream])]
    recipe = {**cell.labels, "arguments": arguments, "episodes": cell.evaluation.episodes}
    for name in recipe.keys() & declared_arguments().keys() - {"n_agents", "memory"}:
        del recipe[name]  # which is among the arguments
    recipe |= {"shield": cell.evaluation.shield is not None, "budget": None} | (
        cell.evaluation.shield.arguments() if cell.evaluation.shield else {}
    )
    recipe |= {"worst_case": cell.evaluation.worst_case, "policy_name": cell.policy}
    recipe |= {"per_episode": True} if cell.evaluation.per_episode else {}
    recipe |= {"measures": cell.evaluation.measures} if cell.evaluation.measures else {}
    if cell.search or (cell.evaluation.worst_case and cell.evaluation.effort):
        recipe |= {
            "searching": bool(cell.search),
            "effort": 1.0 if cell.evaluation.effort is None else cell.evaluation.effort,
        }
        recipe |= {"oblivious": True} if cell.search == OBLIVIOUS else {}
    recipe |= {"search_version": search.VERSION} if cell.search or cell.evaluation.worst_case else {}
    named = (cell.policy, arguments.get("adversary"))
    modules = [str(name).partition(":")[0] for name in named if names_attribute(name)]
    recipe["code"] = [
        _source_digest(name) for name in modules + ([] if isinstance(cell.game, str) else [cell.game.__module__])
    ]
    if isinstance(cell.policy, str | os.PathLike) and (path := Path(split_memory(cell.policy)[0])).exists():
        files = sorted(path.glob("policy.*")) if path.is_dir() else [path]
        recipe |= {"policy_name": str(Path(cell.policy)), "weights": digest_of(*(file.read_bytes() for file in files))}
    if cell.evaluation.vec_normalize is not None:
        stored = isinstance(cell.evaluation.vec_normalize, str | os.PathLike)
        recipe["statistics"] = (
            digest_of(Path(cell.evaluation.vec_normalize).read_bytes()) if stored else cell.evaluation.vec_normalize
        )
    return json.loads(json.dumps(recipe, default=_plain))


def _origin(cell: Cell) -> dict[str, str | None]:
    """Which fairgym plays a cell, and which shipped weights. A cell of another origin still counts as finished."""
    code = digest_of(*(fingerprint(name).encode() for name in OUR_PACKAGES))
    files = sorted(WEIGHTS.glob(f"{cell.policy}-[A-Z0-9]*/policy.*")) if cell.policy in list(SHIPPED) else []
    return {
        "fairgym code": code,
        "shipped weights": digest_of(*(file.read_bytes() for file in files)) if files else None,
    }


class Store:
    def __init__(self, folder: str | os.PathLike[str], cells: list[Cell]) -> None:
        self._cells, self._folder, self._origins = cells, folder, [_origin(cell) for cell in cells]
        self._foreign, self._outdated = collections.Counter[str](), 0
        self._recipes: dict[int, Row] = {}
        self._definitions: dict[int, str | None] = {}
        self._unstored: dict[str, str] = {}  # by policy, the reason
        for index, cell in enumerate(cells):
            try:
                self._recipes[index], self._definitions[index] = _recipe(cell), _definitions(cell)
            except Opaque as reason:
                self._unstored[cell.labels["policy"]] = str(reason)
        make_folder(folder)

    def _path(self, recipe: Row) -> Path:
        return Path(self._folder) / f"{digest_of(json.dumps(recipe, sort_keys=True).encode())[:24]}.json"

    def _has_older_search(self, recipe: Row) -> bool:
        """The recipes of versions 1 and 2 of the search name no version."""
        unnamed = {name: part for name, part in recipe.items() if name != "search_version"}
        older = [unnamed, *(unnamed | {"search_version": version} for version in range(3, search.VERSION))]
        return "search_version" in recipe and any(self._path(one).exists() for one in older)

    def load(self, index: int) -> Row | None:
        if index not in self._recipes:
            return None
        if not (path := self._path(self._recipes[index])).exists():
            self._outdated += self._has_older_search(self._recipes[index])
            return None
        stored = read_cell(path, self._recipes[index])
        if self._is_redefined(index, stored):
            return None
        row = stored["row"]
        origin = stored.get("origin")
        if not isinstance(origin, dict):
            self._foreign["an earlier fairgym, in format version 1, and have null in the columns that it lacked"] += 1
        elif others := [name for name, digest in self._origins[index].items() if origin.get(name) != digest]:
            self._foreign[" and ".join(f"other {name} ({origin.get(name)!s:.12})" for name in others)] += 1
        added = ["proved_bound", *FURTHEST] + ["broken"] * (row["slack"] is not None)
        row = self._cells[index].columns() | row | {name: row.get(name) for name in added}
        row = row if "ceiling" in row else self._cells[index].with_ceiling(row)
        row["bound"] = math.inf if row["bound"] is None else row["bound"]
        return row if stored["version"] == CELL_VERSION else self._cells[index].upgraded(row)

    def _is_redefined(self, index: int, stored: Row) -> bool:
        """A cell that was stored with no checksum of its definitions counts only if each of them has a file."""
        if "definitions" in stored:
            return stored["definitions"] != self._definitions[index]
        return None in self._recipes[index]["code"]

    def remarks(self) -> list[str]:
        """A line for each other origin of the cells that were loaded, and for each policy that cannot be stored."""
        cure = "They count as finished; to play them again, use another folder."
        outdated = (
            f"{self._outdated} of the cells in {self._folder} came from an older search, and are played again. "
            "Their files stay, and load_results reads each."
        )
        return [
            *[outdated] * bool(self._outdated),
            *(f"{n} of the cells in {self._folder} came from {who}. {cure}" for who, n in self._foreign.items()),
            *(
                f"The cells of {policy} are played and not stored, since their objects cannot be read ({reason}). "
                "Name a class in a module of your own, as module:Class, to have them stored."
                for policy, reason in self._unstored.items()
            ),
        ]

    def save(self, index: int, row: Row) -> None:
        if index not in self._recipes:
            return
        stored = {"format": CELL_FORMAT, "version": CELL_VERSION, "recipe": self._recipes[index], "row": row}
        stored |= {"origin": self._origins[index], "definitions": self._definitions[index]}
        write_whole(self._path(self._recipes[index]), to_json(stored | {"sha256": row_digest(row)}))
