"""The decisions that a saved standing counts, but that may not have been printed yet.

A decision is written here before the standing is saved, and is wiped once it is printed. So whenever a run is killed,
the next one finds each decision that was counted and perhaps never told.
"""

import json
import os
from pathlib import Path
from typing import NamedTuple

from fairgym.support.files import check_versioned, sync_folder

FORMAT, VERSION = "fairgym-journal", 1


class Decision(NamedTuple):
    """`round` counts from 1, and `action` is the index of the recipient or outcome `name`."""

    round: int
    label: str
    action: int
    name: str


class Journal:
    """A file beside the standing, with a line of JSON for each decision."""

    def __init__(self, state: str) -> None:
        self.path = Path(f"{os.path.realpath(state)}.journal")

    def _lines(self) -> list[bytes]:
        """What follows the last line end was cut short."""
        return self.path.read_bytes().split(b"\n")[:-1] if self.path.exists() else []

    def decisions(self) -> list[Decision]:
        cure = "Delete it; the standing itself is sound, but its last decisions are not shown again."
        decisions = []
        for line in self._lines():
            stored = check_versioned(line, self.path, FORMAT, VERSION, cure)
            if [type(stored.get(name)) for name in Decision._fields] != list(Decision.__annotations__.values()):
                raise ValueError(f"{self.path} is damaged: a line is no decision. {cure}")
            decisions.append(Decision(*(stored[name] for name in Decision._fields)))
        return decisions

    def untold(self, rounds: int) -> list[Decision]:
        """Its decisions among the `rounds` that the standing counts. It forgets the others, which never took effect."""
        kept = [decision for decision in self.decisions() if decision.round <= rounds]
        if self.path.exists():
            os.truncate(self.path, sum(len(line) + 1 for line in self._lines()[: len(kept)]))
        return kept

    def add(self, *decisions: Decision) -> None:
        if not decisions:
            return
        is_new = not self.path.exists()
        with self.path.open("ab") as file:
            for decision in decisions:
                file.write(json.dumps({"format": FORMAT, "version": VERSION, **decision._asdict()}).encode() + b"\n")
            file.flush()
            os.fsync(file.fileno())
        if is_new:
            sync_folder(self.path.parent)

    def clear(self) -> None:
        self.path.unlink(missing_ok=True)
