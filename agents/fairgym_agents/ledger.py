"""Keeps an allocator's file up to date after every round, at a cost that does not grow with its window."""

from fairgym_agents import standing
from fairgym_agents.allocator import Allocator

_SMALL = 512  # gaps in the window. Up to this many, the file is simply written again.


class Ledger:
    """It adds each standing to the file, and writes the file anew once that has doubled. Nobody else may write it."""

    def __init__(self, allocator: Allocator, path: str) -> None:
        self._allocator, self._path = allocator, path
        self._room, self._added, self._rounds = 0, 0, 0

    def save(self) -> None:
        allocator, window = self._allocator, self._allocator.settings.memory.window
        room, self._room = self._room, 0  # if this write is stopped, the next is a whole one
        if room > 0:
            slots = [t % window for t in range(self._rounds, allocator.rounds)]
            later = allocator._standing(slots) | {"slots": slots, "number": self._added}
            room -= standing.add_later(self._path, later, is_first=not self._added)
            self._added += 1
        elif min(window, allocator.rounds) * allocator.settings.game.n_requirements > _SMALL:
            room, self._added = standing.write_standing(self._path, allocator._standing(), open_ended=True), 0
        else:
            allocator.save(self._path)
        self._room, self._rounds = room, allocator.rounds
