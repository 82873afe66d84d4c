"""The paper's fixed two-agent sequences, each of which defeats one simple rule."""

import math
from dataclasses import dataclass

from fairgym.adversaries.situation import Situation

Pair = tuple[float, float]


@dataclass
class Trap:
    horizon: float
    epsilon: float = 0.01

    def __call__(self, situation: Situation) -> Pair:
        raise NotImplementedError


class RoundRobinTrap(Trap):
    """Every other item is nearly worthless."""

    def __call__(self, situation: Situation) -> Pair:
        return (self.epsilon, self.epsilon) if situation.round % 2 else (1, 1)


class MaxminTrap(Trap):
    """After the first item, agent 1 needs 1/ε items to match each one of agent 0."""

    def __call__(self, situation: Situation) -> Pair:
        return (1, self.epsilon) if situation.round else (1, 1)


class GreedyTrap(Trap):
    """The agent who is further behind always wants the item least."""

    def __call__(self, situation: Situation) -> Pair:
        if situation.round == 0:
            return 1, 1
        return (1, self.epsilon) if situation.round == 1 or situation.round % 2 == 0 else (self.epsilon, 1)


@dataclass
class BenadeTrap(Trap):
    """(1, ε) for the first ⌊√horizon⌋ rounds, and then nothing. The paper's ε is 0.1 here."""

    epsilon: float = 0.1

    def __call__(self, situation: Situation) -> Pair:
        return (1, self.epsilon) if situation.round + 1 <= math.sqrt(self.horizon) else (0, 0)


TRAPS: dict[str, type[Trap]] = {
    "round-robin-trap": RoundRobinTrap,
    "maxmin-trap": MaxminTrap,
    "greedy-trap": GreedyTrap,
    "benade-trap": BenadeTrap,
}
