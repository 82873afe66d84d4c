"""What the rules share that look at what agents have received."""

from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable
from fairgym.support import Array
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule


@compilable
def keep_most_lifting(game: Dynamics, values: Array, utilities: Array, allowed: Array) -> None:
    """Narrow `allowed` to the actions that lift most agents from a utility of 0."""
    most = 0
    for action in range(game.n_actions):
        lifted = 0
        for i in range(game.n_agents):
            lifted += utilities[i] == 0 and game.worth(values, action, i) > 0
        if allowed[action] and lifted > most:
            most = lifted
            for earlier in range(action):
                allowed[earlier] = False
        allowed[action] = allowed[action] and lifted == most


class UtilityChooser(Chooser):
    @override
    def learn(self, game: Dynamics, values: Array, action: int, scratch: Scratch, tallies: Array) -> None:
        for i in range(game.n_agents):
            tallies[i] += game.worth(values, action, i)


class UtilityRule(Rule):
    """Keeps each agent's utility, which no memory discounts."""

    reads = GAME_BLOCKS

    def __init__(self, name: str, settings: Settings) -> None:
        super().__init__(name, settings, tallies=settings.game.n_agents)
