"""How `allocate` tells its decisions: as CSV at once, or as JSON in the end."""

import sys
from collections.abc import Iterable
from typing import Any

from fairgym.support.files import csv_text
from fairgym.support.text import printable, say
from fairgym_agents import Allocator
from fairgym_agents.allocator import Allocation, Decision
from fairgym_experiments.reporting.allocations import explanation_table, summary_table
from fairgym_experiments.reporting.output import print_table, to_json

HEADER = ("round", "decision")


def _print_row(*cells: str, flush: bool = False) -> None:
    print(csv_text([map(printable, cells) if sys.stdout.isatty() else cells]), end="", flush=flush)


class Teller:
    """First come the decisions that a killed run may not have told."""

    def __init__(self, allocation: Allocation, as_json: bool, explains: bool) -> None:
        self.as_json = as_json
        self._allocation = allocation
        self._explains = explains
        self._told: list[Decision] = []

    def header(self) -> None:
        if not self.as_json:
            _print_row(*HEADER, flush=True)

    def tell_again(self) -> None:
        allocation = self._allocation
        if standing := allocation.standing:
            lines = allocation.lines_taken_in
            taken_in = "" if lines in (None, standing["rounds"]) else f", with {lines:,} lines taken in"
            say(f"Going on after round {standing['rounds']:,}{taken_in}.")
        if allocation.untold:
            first = allocation.untold[0].round
            say(f"The last run was stopped, so its decisions from round {first:,} on come again first.")
        self.tell(allocation.untold)
        if not self.as_json:
            self.all_told()

    def tell(self, decisions: list[Decision]) -> None:
        if self.as_json:
            self._told += decisions
            return
        allocation = self._allocation
        for decision, explanation in zip(decisions, allocation.explanations, strict=False):
            assert allocation.allocator is not None
            print_table(explanation_table(allocation.allocator, decision.label, explanation), sys.stderr)
        allocation.explanations.clear()
        for decision in decisions:
            _print_row(decision.label, decision.name)

    def tell_skipped(self, label: str | None, reason: str) -> None:
        """A line still gets an answer, which is empty."""
        say(f"Skipped {repr(label) if label else 'a line'}, {reason}.")
        if not self.as_json:
            _print_row(label or "", "", flush=True)

    def all_told(self) -> None:
        sys.stdout.flush()
        self._allocation.all_told()

    def answer(self, rounds: Iterable[list[Decision]]) -> None:
        """Commit each round's decisions, and then tell them. An item that starts to wait gets an empty line."""
        for decisions in rounds:
            self._allocation.commit(decisions)
            self.tell(decisions)
            if not self.as_json:
                if not decisions:
                    _print_row("", "")
                self.all_told()

    def finish(self, live: bool, always: bool = False) -> None:
        """Print the JSON, if there is anything to tell, or `always`."""
        allocation = self._allocation
        if self.as_json and (allocator := allocation.allocator):
            # An interrupt may have come between deciding, counting and telling.
            told = allocation.as_saved() if live and allocation.state else self._told
            if told or allocator.waiting or always:
                print(to_json(self._result(allocator, told)))
                self.all_told()
        sys.stdout.flush()

    def _result(self, allocator: Allocator, told: list[Decision]) -> dict[str, Any]:
        game = allocator.settings.game
        result = {
            "actions": [None if one.action == game.dynamics.nobody else one.action for one in told],
            "first_round": told[0].round if told else allocator.rounds + 1,
            "names": allocator.actions,
            "shares": allocator.shares.tolist(),
            "deficits": allocator.deficits.tolist(),
            "entitlements": game.fair_shares.tolist(),
            "bound": allocator.bound,
        }
        if allocator.full_history_peak is not None:
            result["full_history_peak"] = allocator.full_history_peak
        if game.spec.names_items:
            result["items"] = [decision.label for decision in told]
        if self._explains:
            result["explanations"] = [
                vars(one) | {"options": [vars(own) | {"deficits": own.deficits.tolist()} for own in one.options]}
                for one in self._allocation.explanations
            ]
        return result | ({"waiting": allocator.waiting} if "waits" in allocator.settings.layout.shapes else {})

    def sum_up(self) -> None:
        if self._allocation.allocator:
            print_table(summary_table(self._allocation.allocator), sys.stderr)
