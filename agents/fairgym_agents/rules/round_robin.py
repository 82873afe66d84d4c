import numpy as np
from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, is_present, last_action
from fairgym.jit import compilable
from fairgym.support import Array
from fairgym_agents.rules.base import Chooser, Rule, Scratch, favourite


class RoundRobinChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        turn = int(tallies[0]) if len(tallies) else last_action(game, observation) + 1
        return favourite(game, self.items, observation, scratch.candidates.allowed, turn % game.n_agents)

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        tallies[0] += 1


@compilable
def _furthest_behind(game: Dynamics, turns: Array, allowed: Array) -> int:
    """Who has had fewest turns, beside her share of them all, this one included. She must have a slot left."""
    total, agent, most = 1.0, 0, -np.inf
    for i in range(game.n_agents):
        total += turns[i]
    for i in range(game.n_agents):
        behind = game.claim(i) * total / game.n_agents - turns[i]
        if behind > most + 1e-13 * total and (game.nobody < 0 or allowed[i]):
            agent, most = i, behind
    return agent


class EntitledTurnsChooser(Chooser):
    """The tallies are each agent's turns."""

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        allowed = scratch.candidates.allowed
        return favourite(game, self.items, observation, allowed, _furthest_behind(game, tallies, allowed))

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        if action != game.nobody:
            is_agent = self.items or game.width == game.n_agents
            tallies[action if is_agent else _furthest_behind(game, tallies, scratch.candidates.allowed)] += 1


class PresentTurnsChooser(Chooser):
    """The tallies are how many turns each agent is owed. A round adds her share of it, among those who are present."""

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        claims, turn, allowed = 0.0, -1, scratch.candidates.allowed
        for i in range(game.n_agents):
            claims += game.claim(i) * is_present(game, observation, i)
        for i in range(game.n_agents):
            if is_present(game, observation, i):
                tallies[i] += game.claim(i) / claims
                is_next = turn < 0 or tallies[i] > tallies[turn] + 1e-9
                turn = i if is_next and (not self.items or allowed[i]) else turn
        if not self.items:
            tallies[turn] -= 1
        return favourite(game, self.items, observation, scratch.candidates.allowed, turn)

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        if self.items and action != game.nobody:
            tallies[action] -= 1


class RoundRobin(Rule):
    """Agents take turns.

    It counts them where entitlements differ, or agents may be absent, or an outcome does not show whose it was.
    """

    names_agents = True
    rebuilt = (*Rule.rebuilt, "chooser", "reads")

    def __init__(self, name: str, settings: Settings) -> None:
        game = settings.game
        entitled = EntitledTurnsChooser if game.unequal else RoundRobinChooser
        self.chooser = PresentTurnsChooser if game.spec.has_shares else entitled
        for_each = game.unequal or game.spec.has_shares
        self.reads = None if for_each else frozenset({"last_action"})
        super().__init__(name, settings, tallies=game.n_agents if for_each else 0 if game.spec.items else 1)
