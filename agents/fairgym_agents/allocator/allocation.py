"""The one owner of a live allocation's files: the lock, the standing, its ids, the journal and the history.

A decision is journalled, then written to the history, then counted by the saved standing, and only then told. So a kill
at any moment neither loses nor repeats one.
"""

import contextlib
import glob
import os
from pathlib import Path
from typing import Any, Self

from fairgym.data import Stream
from fairgym.games import NOBODY
from fairgym.support import Array
from fairgym.support.files import check_writable, locked
from fairgym_agents.allocator import standing
from fairgym_agents.allocator.allocator import Allocator
from fairgym_agents.allocator.explanations import Explanation
from fairgym_agents.allocator.history import History
from fairgym_agents.allocator.journal import Decision, Journal
from fairgym_agents.allocator.logs import Round
from fairgym_agents.allocator.receipts import Receipts, read_state
from fairgym_agents.allocator.state import Settlement

_SMALL_WINDOW = 512  # gaps. Up to this many, the standing is simply written again.


class _Ledger:
    """Saves after every round, at a cost that does not grow with the window.

    It adds each standing to the file, and writes the file anew once that has doubled.
    """

    def __init__(self, allocator: Allocator, path: str) -> None:
        self._allocator = allocator
        self._path = path
        self._room = self._added = self._rounds = 0

    def save(self) -> None:
        allocator = self._allocator
        if (
            min(allocator.settings.memory.window, allocator.rounds) * allocator.settings.game.n_requirements
            > _SMALL_WINDOW
        ):
            allocator._receipts.save(self._path, self._write)
        else:
            allocator.save(self._path)

    def _write(self, ids: dict[str, Any]) -> None:
        allocator = self._allocator
        room, self._room = self._room, 0  # if this write is stopped, the next is a whole one
        if room > 0:
            slots = [t % allocator.settings.memory.window for t in range(self._rounds, allocator.rounds)]
            later = allocator._standing(slots) | ids | {"slots": slots, "number": self._added}
            room -= standing.add_later(self._path, later, is_first=not self._added)
            self._added += 1
        else:
            room = standing.write_standing(self._path, allocator._standing() | ids, open_ended=True)
            self._added = 0
        self._room = room
        self._rounds = allocator.rounds


class Allocation:
    """Use it in a `with` block. Then `begin` with an allocator, and `commit` each decision before you tell it.

    `standing` is the saved one, or empty. `untold` are the decisions that a killed run may not have told. With
    `explains`, each new decision adds to `explanations`. An allocation that has a `log` must `take_log` first.
    """

    def __init__(
        self, state: str | None = None, history: str | None = None, log: Stream | None = None, explains: bool = False
    ) -> None:
        self.state = state
        self.allocator: Allocator | None = None
        self.explanations: list[Explanation] = []
        self._log = log
        self._explains = explains
        self._history_path = history
        self._uncommitted: list[Decision] = []  # those that the history has yet to write
        self._skipped_at_first: list[str | None] = []  # the ids of lines before the first round, which names the agents

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as locks:
            for path in filter(None, (self.state, self._history_path)):
                check_writable(path)
                file = Path(os.path.realpath(path))
                refusal = f"Another allocation is using {path}. Wait for it to end, or use another file."
                locks.enter_context(locked(Path(f"{file}.lock"), refusal))
                for ending in ("", ".ids"):  # a killed run's drafts
                    for draft in file.parent.glob(f".{glob.escape(file.name)}{ending}.????????.tmp"):
                        draft.unlink()
            self._recover()
            self._locks = locks.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._locks.close()

    def _recover(self) -> None:
        """Undo what a killed run left uncounted. If the files disagree in any other way, refuse, and change none."""
        state = self.state
        self.standing = standing.read_standing(state) if state and Path(state).exists() else {}
        if self._log and self.standing and self.standing["origin"] != self._log.digest():
            raise ValueError(f"--from-log starts anew, and {state} holds an allocation. Give --state a new file.")
        rounds = self.standing.get("rounds", 0)
        self._journal = Journal(state) if state else None
        journalled = self._journal.decisions() if self._journal else []
        uncounted = {(one.round, one.name) for one in journalled if one.round > rounds}
        self._history = History(self._history_path, self.standing, uncounted) if self._history_path else None
        self._receipts = read_state(state)[1] if state and self.standing else Receipts()
        if self._history:
            self._history.undo_killed_run()
        self.untold = self._journal.untold(rounds) if self._journal else []

    @property
    def earlier_agents(self) -> list[str]:
        return self.standing["recipe"]["agents"] if self.standing else []

    @property
    def lines_taken_in(self) -> int | None:
        """How many lines of input the standing has dealt with, each id once, if that is known."""
        storeroom = self.standing["storeroom"]
        arrived = max(self.standing["rounds"], storeroom["arrived"] if storeroom else 0)
        further = self.standing["further_items"]
        return None if further is None else arrived + further + self.standing["skipped"]

    def take_log(self, env: str | None = None, **arguments: Any) -> Allocator:
        """The allocator after the log. If an earlier try got that far, its standing holds instead."""
        assert self._log is not None
        allocator = Allocator._before(self._log, env, **arguments)
        history = None if self.standing else self._history
        if history:
            history.begin(allocator)
        for played, answer in allocator._take_log(self._log):
            if history:
                history.add(played, answer)
        if not self.standing:
            allocator._origin = self._log.digest()
            self._ledger = _Ledger(allocator, self.state) if self.state else None
            self._save()
            self.standing = allocator._standing()
            self._receipts = allocator._receipts
        return allocator

    def begin(self, allocator: Allocator) -> None:
        """It goes on from the standing, if there is one."""
        if self.allocator:  # only lines with no item have come since it began
            self.standing = self.allocator._standing()
        if self.standing:
            allocator._resume(self.standing, self._receipts, self.state or "The state from the log")
        self._ledger = _Ledger(allocator, self.state) if self.state else None
        if self._history:
            self._history.begin(allocator)
            if not allocator._history_mark:  # from now on, the state knows this file
                self._save()
        self.allocator = allocator
        while self._skipped_at_first:
            self.skip(self._skipped_at_first.pop())

    def decide(self, played: Round, forecast: Array | None = None, recipients: Any = None) -> list[Decision]:
        """Settle a round, by the policy or as `recipients` say. One whose id is known gets its earlier answer."""
        allocator = self.allocator
        assert allocator is not None
        game = allocator.settings.game
        if receipt := allocator._receipts.earlier(played.id, game, played.values):
            return self.decisions_of(receipt.repeated(), played._replace(label=played.label or played.id))
        explanations = allocator._explained(played.values, forecast) if self._explains else []
        if recipients is None:
            answer = allocator.settle(played.values, forecast, played.label, played.id)
        else:
            answer = allocator._record(played.values, recipients, played.id)
        allocator._receipts.add_items(played.ids, game, played.values, answer)
        self.explanations += explanations
        decisions = self.decisions_of(answer, played)
        if self._history:
            self._history.add(played, answer)
            self._uncommitted += decisions
        return decisions

    def decisions_of(self, answer: Any, played: Round | None = None) -> list[Decision]:
        """What is told of an answer of the allocator's."""
        assert self.allocator is not None
        t = self.allocator.rounds
        names = self.allocator.actions
        label = played.label if played and played.label is not None else str(t)
        if answer is None or isinstance(answer, Settlement):
            return [] if answer is None else [Decision(t, answer.label, answer.recipient, answer.name)]
        if not isinstance(answer, list):
            return [Decision(t, label, answer, names[answer])]
        items = (played and played.items) or range(1, len(answer) + 1)
        actions = (names.index(NOBODY) if one is None else one for one in answer)
        return [Decision(t, f"{label} / {item}", one, names[one]) for item, one in zip(items, actions, strict=True)]

    def add_agent(self, name: str | None = None, entitlement: float | None = None) -> None:
        """Between two commits. The standing knows her before the history does, and so vouches for her line there."""
        assert self.allocator is not None
        self.allocator.add_agent(name, entitlement)
        if self.state:
            self._ledger = _Ledger(self.allocator, self.state)
            self._ledger.save()
        self._save()

    def settle_one_left(self) -> list[Decision]:
        """In Deferred, one of the items that still wait, if any does."""
        return self.decisions_of(self.allocator.settle_one_left()) if self.allocator else []

    def skip(self, id_: str | None = None, count: int = 1) -> None:
        """Count lines that bring no item. One whose id was skipped before does not count again."""
        if not self.allocator:
            self._skipped_at_first += [id_] * count
        elif not self.allocator._receipts.get(key := id_ and f"\0{id_}"):
            self.allocator._receipts.put(key, "skipped", None)
            self.allocator._skipped += count

    def commit(self, decisions: list[Decision] | None = None) -> None:
        """Make all that was decided final. If a kill keeps these `decisions` untold, the next run finds them.

        The journal also vouches for the history's new lines, until the standing counts them.
        """
        if self._journal:
            self._journal.add(*self._uncommitted if decisions is None else decisions)
        if self.allocator:
            self._save()

    def _save(self) -> None:
        if self._history:
            self._history.sync()
        if self._ledger:
            self._ledger.save()
        self._uncommitted = []

    def all_told(self) -> None:
        if self._journal:
            self._journal.clear()

    def conclude(self) -> None:
        """The run has come to its end, so the same log cannot start this state again."""
        if self.allocator:
            self.allocator._origin = None
            self.commit()

    def as_saved(self) -> list[Decision]:
        """Put the allocator back to its last commit, and give the decisions that are counted there, but not told."""
        assert self.allocator is not None and self.state and self._journal
        if not Path(self.state).exists():
            return []
        self.allocator.resume(self.state)
        return self._journal.untold(self.allocator.rounds)
