"""The barrier rule, which goes beyond the paper."""

from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics, next_length
from fairgym.support import Array
from fairgym.theory import make_barrier
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule
from fairgym_agents.rules.ties import cheapest_by_ties, with_ties


class BarrierChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        game.next_deficits(observation, scratch.candidates.base, scratch.candidates.after)
        self.potential.weigh(game, observation, scratch.candidates, next_length(game, observation))
        return cheapest_by_ties(self.relative, self, game, observation, scratch)


class BarrierRule(Rule):
    """A proved bound that is about half the paper's.

    The least next Σ 1/(U − z²).
    """

    chooser, reads = BarrierChooser, GAME_BLOCKS | {"memory"}
    rebuilt = (*Rule.rebuilt, "guarantee")

    def __init__(self, name: str, settings: Settings, ties: str = "welfare") -> None:
        self.guarantee = make_barrier(settings.game, settings.memory)
        super().__init__(name, settings)
        self.compiled = with_ties(self.compiled, ties, settings)
        self.options, self.compiled = {"ties": ties}, self.compiled._replace(potential=self.guarantee)
