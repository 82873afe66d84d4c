from typing_extensions import override

from fairgym.engine import Settings
from fairgym.games import Dynamics
from fairgym.jit import compilable
from fairgym.support import Array, limits
from fairgym.support.checks import real_number
from fairgym.theory import cheapest, make_potential, price
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule, by_welfare


@compilable
def least_potential(rule: Chooser, game: Dynamics, observation: Array, scratch: Scratch) -> int:
    game.next_deficits(observation, scratch.candidates.base, scratch.candidates.after)
    price(rule.potential, scratch.candidates)
    return cheapest(game, observation, scratch.candidates, rule.by_welfare)


class PotentialChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        return least_potential(self, game, observation, scratch)


class PotentialRule(Rule):
    """The paper's rule: keeps a soft maximum of deficits low."""

    chooser, reads = PotentialChooser, GAME_BLOCKS
    rebuilt = (*Rule.rebuilt, "guarantee")

    def __init__(self, name: str, settings: Settings, p: float | None = None, ties: str = "welfare") -> None:
        super().__init__(name, settings, by_welfare=by_welfare(ties))
        self.options = {"p": p, "ties": ties}
        if p is not None:
            self.compiled = self.compiled._replace(
                potential=make_potential(self.game, real_number("p", p, 1, limits.P))
            )
        self.guarantee = self.compiled.potential
