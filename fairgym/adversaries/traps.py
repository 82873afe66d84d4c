"""The paper's fixed two-agent sequences, each of which defeats one simple rule."""

import math

from typing_extensions import override

from fairgym.adversaries.base import Conditions, Scripted, Situation
from fairgym.support.checks import Misfit, real_number

Pair = tuple[float, float]


class Trap(Scripted):
    adaptive, epsilon = False, 0.01

    def __init__(self, conditions: Conditions, parameter: str | None = None) -> None:
        if (n := conditions.game.n_agents) != 2:
            raise Misfit(f"{self.name} is a sequence for two agents, not {n}. Set n_agents to 2.")
        self.horizon = conditions.horizon
        try:
            self.epsilon = self.epsilon if parameter is None else real_number("ε", float(parameter), 0, 1)
        except ValueError:
            raise ValueError(
                f"The ε of {self.name} is {parameter!r}. Give one from 0 to 1, as in '{self.name}:0.1'."
            ) from None


class RoundRobinTrap(Trap):
    """The paper's sequence against round-robin, for two.

    Every other item is nearly worthless.
    """

    name = "round-robin-trap"

    @override
    def __call__(self, situation: Situation) -> Pair:
        return (self.epsilon, self.epsilon) if situation.round % 2 else (1, 1)


class MaxminTrap(Trap):
    """The paper's sequence against maxmin-utility, for two.

    After the first item, agent 1 needs 1/ε items to match each one of agent 0.
    """

    name = "maxmin-trap"

    @override
    def __call__(self, situation: Situation) -> Pair:
        return (1, self.epsilon) if situation.round else (1, 1)


class GreedyTrap(Trap):
    """The paper's sequence against deficit-greedy, for two.

    The agent who is further behind always wants the item least.
    """

    name = "greedy-trap"

    @override
    def __call__(self, situation: Situation) -> Pair:
        if situation.round == 0:
            return 1, 1
        return (1, self.epsilon) if situation.round == 1 or situation.round % 2 == 0 else (self.epsilon, 1)


class BenadeTrap(Trap):
    """The paper's sequence against benade, for two.

    (1, ε) for the first ⌊√horizon⌋ rounds, and then nothing. The paper's ε is 0.1 here.
    """

    name = "benade-trap"
    epsilon = 0.1

    @override
    def __call__(self, situation: Situation) -> Pair:
        return (1, self.epsilon) if situation.round + 1 <= math.sqrt(self.horizon) else (0, 0)
