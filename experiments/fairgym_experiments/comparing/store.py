"""Finished cells on disk, one JSON file each, so that a stopped sweep resumes."""

import contextlib
import importlib.util
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.migrations import PACKAGES
from fairgym.support.checks import import_attribute, names_attribute
from fairgym.support.files import make_folder
from fairgym.support.runtime import fingerprint
from fairgym.support.text import say
from fairgym_agents.factory import trained_files
from fairgym_agents.learned.recipes import SHIPPED
from fairgym_agents.learned.storage import WEIGHTS
from fairgym_agents.rules import split_memory
from fairgym_experiments.comparing.cell import Cell
from fairgym_experiments.comparing.definitions import Opaque, checksum
from fairgym_experiments.reporting.results import digest_of, read_cell, write_cell
from fairgym_experiments.reporting.rows import Row


def _source_digest(module: str) -> str | None:
    with contextlib.suppress(ImportError, AttributeError, OSError, ValueError):
        return digest_of(Path(importlib.util.find_spec(module).origin).read_bytes())  # type: ignore[union-attr, arg-type]
    return None


def _plain(thing: Any) -> Any:
    if isinstance(thing, os.PathLike):
        return os.fspath(thing)
    return thing.tolist() if isinstance(thing, np.ndarray | np.generic) else {"object": checksum(thing)}


def _named_in(cell: Cell) -> list[Any]:
    """The parts that may be given as module:attribute."""
    return [cell.policy, cell.arguments.get("adversary"), cell.arguments.get("reports"), cell.evaluation.fallback]


def _definitions(cell: Cell) -> str | None:
    """A checksum of the user's game, and of all that the cell names as module:attribute, as Python holds them now.

    The recipe has those modules' files. Where that is all that can be read, or the cell names none, it is None.
    """
    names = [str(name) for name in _named_in(cell) if names_attribute(name)]
    things: list[Any] = []
    with contextlib.suppress(ValueError):  # a name that cannot be loaded is for its cell to report
        things += [import_attribute(name) for name in names if not Path(name).exists()]
    things += [] if isinstance(cell.game, str) else [cell.game]
    try:
        return checksum(things) if things else None
    except Opaque:
        if None in _module_digests(cell) or not isinstance(cell.game, str | type):
            raise
        return None


def _module_digests(cell: Cell) -> list[str | None]:
    modules = [str(name).partition(":")[0] for name in _named_in(cell) if names_attribute(name)]
    if not isinstance(cell.game, str):
        modules.append(cell.game.__module__)
    return list(map(_source_digest, modules))


def _files_digest(name: Any) -> str | None:
    """A checksum of the file, the trained folder or the shipped weights that a name stands for."""
    if not isinstance(name, str | os.PathLike):
        return None
    name = split_memory(name)[0]
    files = trained_files(name) or ([Path(name)] if Path(name).is_file() else [])
    if name in SHIPPED:
        files = sorted(WEIGHTS.glob(f"{str(SHIPPED[name].weights).partition('{')[0]}*/policy.*"))
    return digest_of(*(file.read_bytes() for file in files))


def _recipe(cell: Cell) -> Row:
    """All that a cell's row depends on. Code, data, weights and a user's objects count by their content."""
    arguments = dict(cell.arguments)
    if data := arguments.pop("data", None):
        arguments["data"] = [(one.digest(), one.agents) for one in (data if isinstance(data, list) else [data])]
    recipe = {
        "labels": cell.labels,
        "arguments": arguments,
        "evaluation": cell.evaluation._asdict(),
        "search": cell.search,
        "policy": cell.policy,
        "files": list(map(_files_digest, (cell.policy, cell.evaluation.vec_normalize, cell.evaluation.fallback))),
        "modules": _module_digests(cell),
        "definitions": _definitions(cell),
        "fairgym": digest_of(*(fingerprint(name).encode() for name in PACKAGES)),
    }
    return json.loads(json.dumps(recipe, default=_plain))


class Store:
    def __init__(self, folder: str | os.PathLike[str], cells: list[Cell]) -> None:
        self._folder = Path(folder)
        self._recipes: dict[int, Row] = {}
        unstored = {}
        for index, cell in enumerate(cells):
            try:
                self._recipes[index] = _recipe(cell)
            except Opaque as reason:
                unstored[cell.labels["policy"]] = reason
        for policy, why in unstored.items():
            say(
                f"The cells of {policy} are played and not stored, since their objects cannot be read ({why}). "
                "Name a class in a module of your own, as module:Class, to have them stored."
            )
        make_folder(folder)

    def _path(self, recipe: Row) -> Path:
        return self._folder / f"{digest_of(json.dumps(recipe, sort_keys=True).encode())[:24]}.json"

    def load(self, index: int) -> Row | None:
        recipe = self._recipes.get(index)
        if recipe is None or not self._path(recipe).exists():
            return None
        return read_cell(self._path(recipe), recipe)["row"]

    def save(self, index: int, row: Row) -> None:
        if recipe := self._recipes.get(index):
            write_cell(self._path(recipe), recipe, row)
