"""The decisions of a log, played again as a policy."""

from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.data import Stream
from fairgym.engine import Settings
from fairgym.games import Dynamics, Game
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule

NO_DECISIONS = "Name their column as decision in columns, as in --columns decision=received_by."


def check_slots(game: Game, present: Array, decisions: Array, agents: list[str], place_of: Any) -> None:
    """For `decisions` [rounds, items] in Matching. `place_of` has words for the first that an array marks."""
    n, made = game.n_agents, decisions >= 0
    slots = present * game.weights
    left = np.column_stack([slots, np.maximum(made.sum(axis=1) - slots.sum(axis=1), 0)])
    over, rounds = np.zeros(decisions.shape, dtype=bool), np.arange(len(decisions))
    for item, own in enumerate(decisions.T):
        left[rounds, own] -= made[:, item]
        over[:, item] = made[:, item] & (left[rounds, own] < 0)
    if over.any() and (agent := decisions[over][0]) < n:
        raise ValueError(
            f"{place_of(over)}: {agents[agent]!r} gets more items in this round than her capacity of "
            f"{slots[over.any(axis=1)][0, agent]:g}. Correct the decision, or the capacities."
        )
    if over.any():
        raise ValueError(
            f"{place_of(over)}: the item goes to nobody, though an agent has a slot left for it. Correct the decision, "
            "or lower the capacities, or mark as absent those who could take no item."
        )


def logged_actions(game: Game, stream: Stream) -> Array:
    """[rounds] or [rounds, items]: the decisions of a stream that the game has read, as its actions."""
    if (decisions := stream.decisions) is None:
        outcomes = f" A log of outcomes needs a game of public decisions, and {game.name} is none." * (
            not game.is_public
        )
        raise Misfit(f"{stream.source} holds no decisions that {game.name} could replay. {NO_DECISIONS}{outcomes}")
    if game.matches:
        check_slots(game, stream.present, decisions, stream.agents, stream.place_of)
        return decisions
    if stream.outcomes:
        return decisions
    if (left_over := decisions == game.n_agents).any():
        raise ValueError(
            f"{stream.place_of(left_over)}: the item goes to nobody, but {game.name} gives every item to an agent. "
            "Leave the line out, or use Matching."
        )
    if game.spec.defers:  # each item is settled when it is the oldest, and the next one takes its slot
        return np.arange(len(decisions)) % (game.spec.lead + 1) * game.n_agents + decisions
    if not game.is_public and game.n_actions != game.n_agents:
        raise Misfit(f"The log names recipients, but the actions of {game.name} are others. Use Proportional.")
    return decisions % game.n_actions


class LoggedChooser(Chooser):
    """`scratch.left` holds the actions, and the tally counts those that were taken."""

    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return int(scratch.left[min(int(tallies[0]), len(scratch.left) - 1)])

    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        tallies[0] += 1


class Logged(Rule):
    """Replays the decisions of a log."""

    chooser = LoggedChooser

    def __init__(self, name: str, settings: Settings, actions: Any = None) -> None:
        if actions is None:
            if settings.stream is None or settings.replay is None or settings.replay.random:
                raise Misfit(f"{name} replays one log from its start. Give it as the data. {NO_DECISIONS}")
            actions = (each := logged_actions(settings.game, settings.stream))[each >= 0]
        actions = np.ravel(actions)
        if (
            not actions.size
            or actions.dtype.kind not in "iu"
            or not 0 <= actions.min() <= actions.max() < settings.game.n_actions
        ):
            raise ValueError(
                f"The actions of {name} must be whole numbers below {settings.game.n_actions}. Leave them out."
            )
        super().__init__(name, settings, tallies=1)
        self.options, self._scratch = {"actions": actions}, self._scratch._replace(left=actions.astype(float))
