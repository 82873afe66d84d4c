"""Attacks on public decisions, in which the agents vote in two blocs.

A voting rule counts wins, whatever they are worth. So cheap rounds can spend a claim before the dear ones come.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from typing_extensions import override

from fairgym.support import Array
from fairgym_agents.attacks.moves import Mover, Rating
from fairgym_agents.attacks.target import Plays
from fairgym_agents.attacks.values import Values

CHEAP = 1e-3  # as a share of the usual value


def _two_blocs(values: Values, numbers: Array, inside: Array, outcomes: Array, ceilings: Array) -> Array:
    """Rounds in which those `inside` [B, agents] want the first of two `outcomes` [B, 2], and the rest the other."""
    wanted = np.where(inside, outcomes[:, :1], outcomes[:, 1:])
    return values.rounds(numbers[:, None] * (np.arange(values.game.n_actions)[:, None] == wanted[:, None]), ceilings)


class Outvoting:
    """Follows a few victims side by side. Each loses the vote that costs her most, or else wins a cheap one."""

    name = "blocs that outvote one agent, with cheap rounds between"

    def __init__(self, values: Values) -> None:
        n, last = values.game.n_agents, values.game.n_actions - 1
        self.values, self._sizes = values, sorted({1, max(1, n // 3), max(1, n // 2), n - 1})
        # A victim, her usual value, and who else wants the cheap rounds: nobody, all with her, or all against her.
        self._victims, self._units, self._company = np.array(
            list(itertools.product((0, n - 1), (1, CHEAP), range(3)))
        ).T
        self._victims = self._victims.astype(int)
        self._votes = np.array(list(itertools.product(self._sizes, (1, CHEAP), (1, CHEAP), (0, last))))

    @property
    def tries(self) -> int:
        """How many steps it asks about in one round."""
        return len(self._victims) * (len(self._votes) + 1)

    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        """Her allies are those furthest ahead, since a fair rule listens least to them."""
        values, count, last = self.values, len(self._victims), self.values.game.n_actions - 1
        self._plans = plans = np.repeat(np.arange(count), len(self._votes) + 1)
        parents, hers = plans % plays.engine.n_envs, np.arange(values.game.n_agents) == self._victims[plans, None]
        sizes, allies, others, outcome = np.tile(np.vstack([[1, 0, 0, 0], self._votes]), (count, 1)).T[..., None]
        places = np.where(hers, -np.inf, values.behind(plays.engine)[parents]).argsort(axis=1).argsort(axis=1)
        inside, cheap, company = places < sizes, others == 0, self._company[plans, None]
        numbers = np.where(hers, self._units[plans, None], np.where(inside, allies, others))
        numbers = np.where(cheap, CHEAP * self._units[plans, None] * (hers | (company > 0)), numbers)
        outcomes = np.hstack([outcome, last - outcome]).astype(int)
        inside |= cheap & (company == 1)
        return parents, _two_blocs(values, numbers, inside, outcomes, np.full(numbers.shape, values.top))

    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        behind = self.values.game.by_agent(deficits).max(axis=2)[np.arange(len(deficits)), self._victims[self._plans]]
        by_plan = behind.round(9).reshape(len(self._victims), -1)
        return by_plan.argmax(axis=1) + by_plan.shape[1] * np.arange(len(by_plan))


@dataclass
class Splitter(Mover):
    """Splits the agents in two, mostly by their deficits, and lowers one bloc's values until it only just loses."""

    name = "blocs that shift"
    SPLITS, HALVINGS = 8, 7

    @override
    def work(self) -> tuple[int, int]:
        return self.HALVINGS + 2, self.SPLITS * (self.HALVINGS + 3)

    @override
    def propose(self, plays: Plays, parents: Array, rate: Rating) -> tuple[Array, Array]:
        game, rng, parents = self.target.game, self.rng, np.repeat(parents, self.SPLITS)
        count, n, behind = len(parents), game.n_agents, self.values.behind(plays.engine)[parents]
        blurred = behind + rng.normal(size=behind.shape) * 4 ** rng.uniform(-3, 1, (count, 1))
        places = (-blurred).argsort(axis=1).argsort(axis=1)
        # Half of the blocs are those furthest behind. The others are the furthest with those who are ahead.
        places = np.where((rng.random((count, 1)) < 0.5) & (places > 0), n - places, places)
        inside = places < np.rint(n ** rng.random((count, 1))).clip(1, n - 1)
        outcomes = rng.random((count, game.n_actions)).argsort(axis=1)[:, [0, -1]]
        ceilings, trials = self.values.steady_ceilings(plays.engine)[parents], plays.branch(parents)

        def rounds(levels: Array) -> Array:
            """Up to 1, a level is the bloc's value. Above, the others' value falls."""
            numbers = np.where(inside, np.minimum(levels, 1)[:, None], np.minimum(2 - levels, 1)[:, None])
            return _two_blocs(self.values, numbers, inside, outcomes, ceilings)

        losing, winning = np.zeros(count), np.full(count, 2.0)
        for _ in range(self.HALVINGS + 1):
            won = self.target.ask(trials, rounds(middle := (losing + winning) / 2))[0] == outcomes[:, 0]
            losing, winning = np.where(won, losing, middle), np.where(won, middle, winning)
        return np.tile(parents, 2), np.concatenate([rounds(losing), rounds(winning)])
