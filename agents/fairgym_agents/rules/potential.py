from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable
from fairgym.support import Array, limits
from fairgym.support.checks import real_number
from fairgym.theory import make_potential, price
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule
from fairgym_agents.rules.ties import cheapest_by_ties, with_ties


@compilable
def least_potential(rule: Chooser, game: Dynamics, observation: Array, scratch: Scratch) -> int:
    game.next_deficits(observation, scratch.candidates.base, scratch.candidates.after)
    price(rule.potential, scratch.candidates)
    return cheapest_by_ties(rule.relative, rule, game, observation, scratch)


class PotentialChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return least_potential(self, game, observation, scratch)


class PotentialRule(Rule):
    """The paper's rule: keeps a soft maximum of deficits low."""

    chooser, reads = PotentialChooser, GAME_BLOCKS
    rebuilt = (*Rule.rebuilt, "guarantee")

    def __init__(self, name: str, settings: Settings, p: float | None = None, ties: str = "welfare") -> None:
        super().__init__(name, settings)
        self.compiled = with_ties(self.compiled, ties, settings)
        self.options = {"p": p, "ties": ties}
        if p is not None:
            self.compiled = self.compiled._replace(
                potential=make_potential(self.game, real_number("p", p, 1, limits.P))
            )
        self.guarantee = self.compiled.potential
