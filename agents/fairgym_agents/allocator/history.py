"""Appends an allocator's decisions to a history, so that it holds each round that the standing counts, once.

A round is journalled, then written here, and then counted by the saved standing, which notes how far this file reached.
So what a killed run left beyond that mark is in the journal too. Anything else there was decided by a later state.
"""

import hashlib
import json
import os
from pathlib import Path
from typing import Any

import numpy as np

from fairgym.data import history_line, opening_line
from fairgym.games import NOBODY
from fairgym.support.files import sync_folder
from fairgym_agents.allocator.allocator import Allocator
from fairgym_agents.allocator.logs import Round


def _opening(allocator: Allocator) -> bytes:
    settings, game = allocator.settings, allocator.settings.game
    arguments = {"env": game.name, "memory": settings.memory.label} | game.own_arguments()
    arguments |= {
        "entitlements": game.entitlements,
        "absences": game.spec.has_shares or None,
        "p": settings.arguments()["p"],
    }
    given = {name: value for name, value in arguments.items() if value is not None}
    return opening_line(allocator.agents, allocator.actions if game.is_public else None, given)


def _checksum(path: Path, start: int, end: int) -> Any:
    checksum = hashlib.sha256()
    with path.open("rb") as file:
        file.seek(start)
        for place in range(start, end, 2**20):
            checksum.update(file.read(min(2**20, end - place)))
    return checksum


def _is_left_by_a_kill(line: bytes, uncounted: set[tuple[int, str]], newcomers: list[str]) -> bool:
    try:
        entry = json.loads(line)
    except (ValueError, RecursionError):
        return line.startswith(b"{") and not line.endswith(b"\n")  # it was cut short
    match entry:
        case {"joins": name}:
            return name in newcomers
        case {"round": int(number), "decision": str(name)}:
            return (number, name) in uncounted
        case {"round": int(number), "decision": list(names)}:
            return all((number, NOBODY if name is None else str(name)) in uncounted for name in names)
    return False


class History:
    """Lines count once `sync` has been called, and then the standing saved."""

    def __init__(self, path: str, standing: dict[str, Any], uncounted: set[tuple[int, str]]) -> None:
        """Raises ValueError if more lies beyond the standing's mark than a killed run has left there.

        `uncounted` has the round and the recipient of each journalled decision that the standing does not count.
        """
        self._path = Path(path)
        self._pending = list[bytes]()
        self._checksum = hashlib.sha256()
        self._mark = mark = standing.get("history_mark")
        if not mark:
            return
        is_whole = self._path.exists() and self._path.stat().st_size >= mark["size"]
        checksum = _checksum(self._path, mark["start"], mark["size"]) if is_whole else None
        if not checksum or checksum.hexdigest() != mark["sha256"]:
            raise ValueError(
                f"{path} is not the history of this state, or it was changed. Give the file that was. To go on from a "
                f"corrected history, use --from-log {path}, with new files for --state and --history."
            )
        newcomers = standing["recipe"]["agents"][mark["agents"] :]
        with self._path.open("rb") as file:
            file.seek(mark["size"])
            if not all(_is_left_by_a_kill(line, uncounted, newcomers) for line in file if line.strip()):
                raise ValueError(
                    f"{path} goes on after round {mark['rounds']:,}, where the state ends. The state may be an old "
                    f"copy. Give the latest one, or make it again: --from-log {path}, with new files for --state and "
                    "--history."
                )
        self._checksum = _checksum(self._path, 0, mark["size"]) if mark["start"] else checksum

    def undo_killed_run(self) -> None:
        if self._mark:
            os.truncate(self._path, self._mark["size"])

    def begin(self, allocator: Allocator) -> None:
        allocator.settings.game.rounds.check_settles_at_once("A history")
        mark = allocator._history_mark
        if allocator.rounds != (mark["rounds"] if mark else 0):
            raise ValueError(
                f"The state counts {allocator.rounds:,} rounds, and not all of them were written to a history. Leave "
                "--history out, or start a new state with --from-log and a log of all rounds."
            )
        self._allocator = allocator
        self._n_agents = mark["agents"] if mark else len(allocator.agents)
        self._pending = [] if mark else [_opening(allocator)]

    def _written_before(self, content: bytes) -> int:
        """How much of a new history's first `content` an earlier try has written."""
        size = self._path.stat().st_size if self._path.exists() else 0
        if size > len(content) or (size and not content.startswith(self._path.read_bytes())):
            raise ValueError(
                f"{self._path} exists, and is not this allocation's history. Give a new file, or its --state."
            )
        return size

    def _note_newcomers(self) -> None:
        allocator, entitlements = self._allocator, self._allocator.settings.game.entitlements
        for agent in range(self._n_agents, len(allocator.agents)):
            self._pending.append(
                history_line(joins=allocator.agents[agent], entitlement=entitlements and entitlements[agent])
            )
        self._n_agents = len(allocator.agents)

    def add(self, played: Round, answer: Any) -> None:
        """The round that was just settled, and what `decide` made of it."""
        allocator, game = self._allocator, self._allocator.settings.game
        values, flags = (
            game.rounds.unflatten(played.values),
            played.values[np.prod(game.round_shape) :][: game.spec.flags],
        )
        recipients = answer if isinstance(answer, list) else [answer]
        names = [None if one is None else allocator.actions[one] for one in recipients]
        fields: dict[str, Any] = {"values": values, "decision": names[0]}
        if game.spec.names_items:
            items = played.items or [str(item + 1) for item in range(len(names))]
            fields = {"items": items, "values": values[flags > 0], "decision": names}
        elif not flags.all():
            fields["offered"] = np.flatnonzero(flags).tolist()
        self._note_newcomers()
        naming = {"label": played.label, "id": played.id or None, "ids": played.ids}
        self._pending.append(history_line(round=allocator.rounds, **naming, **fields))

    def sync(self) -> None:
        self._note_newcomers()
        is_new = not self._path.exists()
        content = b"".join(self._pending)
        written = 0 if self._allocator._history_mark else self._written_before(content)
        try:
            with self._path.open("ab") as file:
                file.write(content[written:])
                file.flush()
                os.fsync(file.fileno())
                size = file.tell()
        except OSError as error:
            raise ValueError(f"{self._path} cannot be written: {error.strerror}. Choose another place.") from error
        if is_new:
            sync_folder(self._path.parent)
        self._pending = []
        self._checksum.update(content)
        counts = {"rounds": self._allocator.rounds, "agents": self._n_agents}
        self._allocator._history_mark = counts | {"start": 0, "size": size, "sha256": self._checksum.hexdigest()}
