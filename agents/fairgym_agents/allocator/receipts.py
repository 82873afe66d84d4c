"""What makes a decision safe to ask for again: its id, a checksum of its values, and the answer.

Beside a saved standing, they are in an SQLite file, so that neither memory nor the time of a save grows with them. Each
row has a checksum of all rows up to it. The standing's *mark* has the number of rows and the last such checksum.
"""

import contextlib
import hashlib
import json
import numbers
import os
import shutil
import sqlite3
import weakref
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fairgym.games import Game
from fairgym.support import Array
from fairgym.support.files import check_versioned, is_channel, write_whole
from fairgym_agents.allocator import standing
from fairgym_agents.allocator.state import Settlement

FORMAT, VERSION = "fairgym-ids", 1
_TABLES = """
CREATE TABLE about(format TEXT, counted INTEGER);
CREATE TABLE receipts(number INTEGER PRIMARY KEY, id TEXT UNIQUE, receipt TEXT, chain TEXT);
"""
_OF_ITEM = "item "  # starts the checksum of one item of a round
_CURE = "Keep the two files together, also in a backup. Or start anew from a history, with --from-log."
Place = str | os.PathLike[str]


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:24]


def _as_bytes(values: Array) -> bytes:
    return (np.nan_to_num(values, nan=-1) + 0.0).astype("<f8").tobytes()


def _round_checksum(game: Game, flat: Array) -> str:
    """It leaves out the last agents while they are absent, so that it stays the same when one joins."""
    flags = flat[np.prod(game.round_shape) :][: game.spec.flags]
    last = np.flatnonzero(game.rounds.present(flat))[-1]
    return _digest(_as_bytes(game.rounds.unflatten(flat)[..., : last + 1]), _as_bytes(flags))


def item_checksum(values: Array) -> str:
    return _OF_ITEM + _digest(_as_bytes(values[: np.flatnonzero(~np.isnan(values)).max(initial=0) + 1]))


def id_text(given: Any) -> str | None:
    """None or empty text is no id."""
    is_id = isinstance(given, str | numbers.Integral) or hasattr(given, "urn")
    if given is not None and (isinstance(given, bool) or not is_id):
        raise ValueError(f"An id is text, a whole number or a UUID, not {given!r:.80}.")
    return None if given is None else str(given) or None


def other_values(id_: str) -> ValueError:
    return ValueError(f"The id {id_!r} was decided with other values. Send the same ones again, or use a new id.")


class Receipt(NamedTuple):
    """These fields are stored. The answer for one item of a round is a list of one."""

    checksum: str
    answer: Any

    @property
    def is_of_item(self) -> bool:
        return self.checksum.startswith(_OF_ITEM)

    def repeated(self) -> Any:
        """A file holds a `Settlement` as a plain tuple."""
        if isinstance(self.answer, tuple):
            return Settlement(*self.answer)
        return list(self.answer) if isinstance(self.answer, list) else self.answer


class _IdFile:
    """`counted` is how many rows some saved standing has counted. Any further ones are those of a killed save."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stat = path.stat()
        self._connection = sqlite3.connect(path, check_same_thread=False)
        self.close = weakref.finalize(self, self._connection.close)
        check_versioned(self.first("SELECT format FROM about") or b"", path, FORMAT, VERSION, _CURE)

    @contextlib.contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._connection:
                yield self._connection
        except sqlite3.Error as error:
            raise ValueError(f"{self.path} cannot be used: {error}. Free some space, or put back a backup.") from None

    def first(self, query: str, *given: Any) -> Any:
        with self.transaction() as database:
            return next((row[0] for row in database.execute(query, given).fetchall()), None)

    @property
    def counted(self) -> int:
        return self.first("SELECT counted FROM about")

    def has(self, mark: dict[str, Any]) -> bool:
        return (self.first("SELECT chain FROM receipts WHERE number = ?", mark["count"]) or "") == mark["chain"]

    def is_at(self, path: Path) -> bool:
        return path.exists() and os.path.samestat(self._stat, path.stat())


def _path_beside(state: Place) -> Path:
    return Path(f"{os.path.realpath(state)}.ids")


def _blank_file(state: Place) -> _IdFile:
    with contextlib.closing(sqlite3.connect(":memory:")) as database:
        database.executescript(_TABLES)
        with database:
            database.execute("INSERT INTO about VALUES (?, 0)", [json.dumps({"format": FORMAT, "version": VERSION})])
        write_whole(path := _path_beside(state), database.serialize())
    with contextlib.suppress(OSError):
        shutil.copymode(state, path)
    return _IdFile(path)


class Receipts:
    """Those of all ids. The first are in a file, up to `_mark`, and those since the last save are in memory."""

    def __init__(self, listed: Any = ()) -> None:
        self._recent = {id_: Receipt(checksum, answer) for id_, checksum, answer in listed}
        self._file: _IdFile | None = None
        self._mark: dict[str, Any] = {"count": 0, "chain": ""}

    def get(self, id_: str | None) -> Receipt | None:
        if id_ is None or id_ in self._recent or not self._file:
            return self._recent.get(id_)
        query = "SELECT receipt FROM receipts WHERE id = ? AND number <= ?"
        found = self._file.first(query, json.dumps(id_), self._mark["count"])
        return Receipt(*standing.decoded(json.loads(found))) if found else None

    def put(self, id_: str | None, checksum: str, answer: Any) -> None:
        if id_:
            plain = tuple(answer) if isinstance(answer, tuple) else list(answer) if isinstance(answer, list) else answer
            self._recent[id_] = Receipt(checksum, plain)

    def earlier(self, id_: str | None, game: Game, flat: Array) -> Receipt | None:
        """That of a whole round. Raises ValueError if the id came with other values."""
        if id_ is None or not (receipt := self.get(id_)):
            return None
        is_item = receipt.is_of_item and len(game.items_in(flat)) == 1  # type: ignore[attr-defined]
        checksum = item_checksum(game.rounds.unflatten(flat)[0]) if is_item else _round_checksum(game, flat)
        if receipt.checksum != checksum:
            raise other_values(id_)
        return receipt

    def add(self, id_: str | None, game: Game, flat: Array, answer: Any) -> None:
        """For a whole round."""
        if isinstance(answer, list) and len(answer) == 1:
            self.add_items([id_], game, flat, answer)
        elif id_:
            self.put(id_, _round_checksum(game, flat), answer)

    def add_items(self, ids: list[Any] | None, game: Game, flat: Array, answer: Any) -> None:
        """For a round of Matching whose items have ids of their own."""
        for id_, values, recipient in zip(ids, game.rounds.unflatten(flat), answer, strict=False) if ids else ():
            self.put(id_, item_checksum(values), [recipient])

    def listed(self) -> list[list[Any]]:
        """All of them, oldest first, as a pickle holds them."""
        rows = []
        if self._file:
            if not self._file.has(self._mark):
                raise ValueError(f"{self._file.path} was changed while it was in use. Load the allocator again.")
            with self._file.transaction() as database:
                query = "SELECT id, receipt FROM receipts WHERE number <= ? ORDER BY number"
                rows = database.execute(query, [self._mark["count"]]).fetchall()
        stored = [[json.loads(id_), *standing.decoded(json.loads(receipt))] for id_, receipt in rows]
        return stored + [[id_, *receipt] for id_, receipt in self._recent.items()]

    def save(self, state: Place, write: Callable[[dict[str, Any]], Any]) -> None:
        """`write` saves the standing with these further fields. After a kill at any point, both files still agree."""
        path = _path_beside(state)
        if is_channel(Path(state)):
            write({"receipts": self.listed(), "ids_mark": None})
            return
        file = self._file
        if not (file and file.is_at(path) and file.counted <= self._mark["count"] and file.has(self._mark)):
            file = self._start_anew(state, write)
        if not (file and self._recent):
            write({"receipts": [], "ids_mark": self._mark})
            return
        mark = self._append_to(file)
        write({"receipts": [], "ids_mark": mark})
        self._mark = mark
        self._recent = {}
        with file.transaction() as database:
            database.execute("UPDATE about SET counted = ?", [mark["count"]])

    def _start_anew(self, state: Place, write: Callable[[dict[str, Any]], Any]) -> _IdFile | None:
        """While another allocator's file of ids gives way, the standing itself holds all of them."""
        listed = self.listed()
        if self._file:
            self._file.close()
        vars(self).update(vars(Receipts(listed)))
        if (path := _path_beside(state)).exists():
            write({"receipts": listed, "ids_mark": None})
            path.unlink()
        Path(f"{path}-journal").unlink(missing_ok=True)
        self._file = _blank_file(state) if listed else None
        return self._file

    def _append_to(self, file: _IdFile) -> dict[str, Any]:
        """Returns the mark after the recent receipts."""
        chain = self._mark["chain"]
        rows = []
        for number, (id_, receipt) in enumerate(self._recent.items(), start=self._mark["count"] + 1):
            cells = json.dumps(id_), json.dumps(standing.encoded(list(receipt)))
            chain = _digest(chain.encode(), *map(str.encode, cells))
            rows.append((number, *cells, chain))
        with file.transaction() as database:
            database.execute("DELETE FROM receipts WHERE number > ?", [self._mark["count"]])
            database.executemany("INSERT INTO receipts VALUES (?, ?, ?, ?)", rows)
        return {"count": self._mark["count"] + len(rows), "chain": chain}


def read_state(state: Place) -> tuple[dict[str, Any], Receipts]:
    """A saved standing and its receipts. Reading changes neither file."""
    stored = standing.read_standing(state)
    receipts = Receipts(stored["receipts"])
    path = _path_beside(state)
    if not (mark := stored["ids_mark"]) or not (mark["count"] or path.exists()):
        return stored, receipts
    file = _IdFile(path) if path.exists() else None
    if not file or not file.has(mark):
        raise ValueError(f"{state} keeps its ids in {path}, which {'holds others' if file else 'is missing'}. {_CURE}")
    if file.counted > mark["count"]:
        if standing.read_standing(state)["ids_mark"] != mark:  # it has just been saved again
            return read_state(state)
        raise ValueError(f"{path} holds later decisions than {state}, which may be an old copy. {_CURE}")
    receipts._file = file
    receipts._mark = mark
    return stored, receipts
