"""The decisions of a log, played again as a policy."""

from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.data import Stream
from fairgym.engine import Settings
from fairgym.games import Dynamics, Game
from fairgym.support import Array
from fairgym.support.checks import Misfit
from fairgym_agents.rules.base import Chooser, Rule, Scratch

NO_DECISIONS = "Name their column as decision in columns, as in --columns decision=received_by."


def logged_actions(game: Game, stream: Stream) -> Array:
    """[rounds] or [rounds, items]: the decisions of a stream that the game has read, as its actions."""
    if (decisions := stream.decisions) is None:
        cure = NO_DECISIONS
        if not game.is_public:
            cure += f" A log of outcomes needs a game of public decisions, and {game.name} is none."
        raise Misfit(f"{stream.source} holds no decisions that {game.name} could replay. {cure}")
    if stream.outcomes and game.is_public:
        return decisions
    game.rounds.check_decisions(stream.present, decisions, stream.agents, stream.place_of)
    return game.rounds.actions_from(decisions)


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
