"""A game that exists only in the tests. It has several steps a round, and an argument of its own.

This file is all that it needs: importing it registers the game, and the tests over the registry then cover it.
"""

from dataclasses import dataclass

from fairgym.envs.registry import add_game
from fairgym.games.proportional import Proportional, ProportionalDynamics
from fairgym.games.spec import Proof
from fairgym.jit import each
from fairgym.support.checks import whole_number
from fairgym.support.parts import Argument
from support import reference


class PartedDynamics(ProportionalDynamics):
    def begin_round(self, s):
        for i in range(self.n_agents):
            s.values[i] = s.round[i] / self.steps

    def apply(self, s, action):
        for i in each(self.n_agents):
            s.gaps[i], s.scale[i] = self.moved(self.due(s, i), s.gaps[i], s.scale[i], s.values[i], 1.0 * (i == action))
        return s.step + 1 == self.steps


@dataclass(frozen=True, eq=False, kw_only=True)
class Parted(Proportional):
    """Each item is cut into equal parts, given one a step."""

    dynamics_type = PartedDynamics
    arguments = (Argument("parts", int, "How many parts an item is cut into.", heading="{} parts"),)

    parts: int = 2

    def describe(self):
        spec, parts = super().describe(), whole_number("parts", self.parts, 1)
        own = {"state": {"values": spec.round_shape}, "steps": parts, "fastest_rise": parts * spec.fastest_rise}
        return spec._replace(**own, proved=Proof.BALANCE)

    def rounds_shown(self, blocks):
        return super().rounds_shown(blocks | {"values": self.parts * blocks["values"]})


class Reference(reference.Proportional):
    at_once = (("parts", 1),)


add_game(Parted)
reference.Parted = Reference
