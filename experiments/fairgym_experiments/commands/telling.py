"""How `allocate` tells its decisions, so that a kill at any moment neither loses nor repeats one."""

import sys
from pathlib import Path
from typing import Any

from fairgym.games import NOBODY
from fairgym.support import Array
from fairgym.support.files import csv_text
from fairgym.support.text import printable, say
from fairgym_agents import Allocator, Explanation, Settlement
from fairgym_agents.history import History, undo_killed_run
from fairgym_agents.ledger import Ledger
from fairgym_agents.logs import Round
from fairgym_agents.standing import read_standing
from fairgym_experiments.commands.journal import Decision, Journal
from fairgym_experiments.reporting.allocations import explanation_table, summary_table
from fairgym_experiments.reporting.output import print_table, to_json

HEADER = ("round", "decision")


def _print_row(*cells: str, flush: bool = False) -> None:
    print(csv_text([map(printable, cells) if sys.stdout.isatty() else cells]), end="", flush=flush)


class Run:
    """Tells decisions, as CSV at once or as JSON in the end. First come those that a killed run may not have told.

    One that `finishes` settles the items that still wait in the end.
    """

    def __init__(self, state: str | None, history: str | None, as_json: bool, explains: bool, finishes: bool) -> None:
        self.state, self.as_json, self.finishes, self._explains = state, as_json, finishes, explains
        self.allocator: Allocator | None = None
        self.standing = read_standing(state) if state and Path(state).exists() else {}
        self.history_path, self._journal = history, Journal(state) if state else None
        rounds = self.standing.get("rounds", 0)
        if history and self._journal:
            uncounted = {(one.round, one.name) for one in self._journal.decisions() if one.round > rounds}
            undo_killed_run(Path(history), self.standing, uncounted)
        self.untold = self._journal.untold(rounds) if self._journal else []
        self._unsaved: list[Decision] = []  # those that the history has yet to write
        self._skipped_at_first = 0  # lines before the first round, which names the agents
        self._ledger: Ledger | None = None
        self._history: History | None = None
        self._told: list[Decision] = []
        self._explained: list[Explanation] = []

    @property
    def earlier_agents(self) -> list[str]:
        return self.standing["recipe"]["agents"] if self.standing else []

    def ordered(self, agents: list[str]) -> list[str]:
        """These agents in the standing's order, if it has the same ones."""
        return self.earlier_agents if set(agents) == set(self.earlier_agents) else agents

    def resume(self, allocator: Allocator) -> None:
        if self.standing:
            allocator._resume(self.standing, self.state or "The state from the log")
        allocator._skipped += self._skipped_at_first
        self._history = History(allocator, self.history_path) if self.history_path else None
        self.allocator, self._ledger = allocator, Ledger(allocator, self.state) if self.state else None
        if self._history and not allocator._history_mark:  # from now on, the state knows this file
            self.save()

    def save(self) -> None:
        if self._history:
            self._history.sync()
        if self._ledger:
            self._ledger.save()
        self._unsaved = []

    def save_all_told(self) -> None:
        """Save after a whole file. The journal vouches for the history's new lines until the standing counts them."""
        if self._journal:
            self._journal.add(*self._unsaved)
        self.save()
        self._all_told()

    def header(self) -> None:
        if not self.as_json:
            _print_row(*HEADER, flush=True)

    def tell_again(self) -> None:
        if self.standing:
            arrived = self.standing["storeroom"] and self.standing["storeroom"]["arrived"]
            taken_in = "" if not arrived else f", with {arrived:,} items taken in"
            if skipped := self.standing.get("skipped"):
                lines = self.standing["rounds"] + skipped
                taken_in = f", with {lines:,} lines taken in, of which {skipped:,} were skipped"
            say(f"Going on after round {self.standing['rounds']:,}{taken_in}.")
        if self.untold:
            say(f"The last run was stopped, so its decisions from round {self.untold[0].round:,} on come again first.")
        self.tell(self.untold)
        if not self.as_json:
            self._all_told()

    def tell(self, decisions: list[Decision]) -> None:
        self._told += decisions if self.as_json else []
        for decision in () if self.as_json else decisions:
            _print_row(decision.label, decision.name)

    def skip(self, label: str | None, reason: str) -> None:
        """A line still gets an answer, which is empty. It is counted, so that the next run knows where to go on."""
        if self.allocator:
            self.allocator._skipped += 1
            self.save()
        else:
            self._skipped_at_first += 1
        say(f"Skipped {repr(label) if label else 'a line'}, {reason}.")
        if not self.as_json:
            _print_row(label or "", "", flush=True)

    def _all_told(self) -> None:
        sys.stdout.flush()
        if self._journal:
            self._journal.clear()

    def decide(self, played: Round, forecast: Array | None = None) -> list[Decision]:
        """Settle a round. One whose id is known gets its earlier answer, and counts for nothing."""
        allocator = self.allocator
        assert allocator is not None
        t, is_new = (
            allocator.rounds,
            not allocator._receipts.earlier(played.id or None, allocator.settings.game, played.values),
        )
        told = allocator._explained(played.values, forecast) if self._explains and is_new else []
        answer = allocator.settle(played.values, forecast, played.label, played.id)
        decisions = self.decisions(answer, played if is_new else played._replace(label=played.label or played.id))
        if self._history and allocator.rounds > t:
            self._history.add(played, answer)
            self._unsaved += decisions
        self._explained += told if self.as_json else []
        for decision, explanation in zip(decisions, () if self.as_json else told, strict=False):
            print_table(explanation_table(allocator, decision.label, explanation), sys.stderr)
        return decisions

    def decisions(self, answer: Any, played: Round | None = None) -> list[Decision]:
        """Those of the round that was just settled."""
        assert self.allocator is not None
        t, names = self.allocator.rounds, self.allocator.actions
        label = played.label if played and played.label is not None else str(t)
        if answer is None or isinstance(answer, Settlement):
            return [] if answer is None else [Decision(t, answer.label, answer.recipient, answer.name)]
        if not isinstance(answer, list):
            return [Decision(t, label, answer, names[answer])]
        items = (played and played.items) or range(1, len(answer) + 1)
        actions = (names.index(NOBODY) if one is None else one for one in answer)
        return [Decision(t, f"{label} / {item}", one, names[one]) for item, one in zip(items, actions, strict=True)]

    def answer(self, decisions: list[Decision]) -> None:
        """A decision is journalled, then counted, and then told. An item that starts to wait gets an empty line."""
        if self._journal:
            self._journal.add(*decisions)
        self.save()
        self.tell(decisions)
        if not self.as_json:
            if not decisions:
                _print_row("", "")
            self._all_told()

    def finish(self, live: bool) -> None:
        if self.as_json and (allocator := self.allocator):
            rounds, told, waiting = allocator.rounds, self._told, allocator.waiting
            if live and self.state and self._journal:  # an interrupt may have come between counting and telling
                rounds = read_standing(self.state)["rounds"] if Path(self.state).exists() else 0
                told = self._journal.untold(rounds)
                if saved := Path(self.state).exists():
                    allocator.resume(self.state)
                waiting = allocator.waiting if saved else []
            if told or waiting:
                print(to_json(self._result(allocator, told, waiting, rounds)))
                self._all_told()
        sys.stdout.flush()

    def _result(self, allocator: Allocator, told: list[Decision], waiting: list[str], rounds: int) -> dict[str, Any]:
        game = allocator.settings.game
        actions = [None if one.action == game.dynamics.nobody else one.action for one in told]
        result = {"actions": actions, "first_round": told[0].round if told else rounds + 1, "names": allocator.actions}
        result |= {"shares": allocator.shares.tolist(), "deficits": allocator.deficits.tolist()}
        result |= {"entitlements": game.fair_shares.tolist(), "bound": allocator.bound}
        if allocator.full_history_peak is not None:
            result["full_history_peak"] = allocator.full_history_peak
        if game.spec.names_items:
            result["items"] = [decision.label for decision in told]
        if self._explains:
            result["explanations"] = [
                vars(one) | {"options": [vars(own) | {"deficits": own.deficits.tolist()} for own in one.options]}
                for one in self._explained
            ]
        return result | ({"waiting": waiting} if "waits" in allocator.settings.layout.shapes else {})

    def sum_up(self) -> None:
        if self.allocator:
            print_table(summary_table(self.allocator), sys.stderr)
