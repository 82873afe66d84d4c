from typing_extensions import override

from fairgym.engine.settings import Settings
from fairgym.games.dynamics import Dynamics
from fairgym.support import Array, limits
from fairgym.support.checks import real_number
from fairgym.theory.candidates import cheapest
from fairgym.theory.potential import make_potential, price
from fairgym_agents.policy import GAME_BLOCKS
from fairgym_agents.rules.chooser import Chooser, Scratch
from fairgym_agents.rules.rule import Rule, by_welfare


class PotentialChooser(Chooser):
    @override
    def choose(self, game: Dynamics, observation: Array, scratch: Scratch, tallies: Array, draw: float) -> int:
        game.next_deficits(observation, scratch.candidates.base, scratch.candidates.after)
        price(self.potential, scratch.candidates)
        return cheapest(game, observation, scratch.candidates, self.by_welfare)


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
