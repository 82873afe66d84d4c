"""Items at the point where a policy is about to change its mind.

Some agents are *held*. The others have the largest value. Each held agent's value is then raised to the *brink*: as
high as it can be while she does not win. With one agent held, the item starves her. With all but one held, the policy
is indifferent between all recipients. For chores, a held agent's cost is lowered to the brink.
"""

import math
from typing import NamedTuple

import numpy as np

from fairgym.jit import Kernel
from fairgym.support import Array
from fairgym_agents.attacks.target import Plays, Target
from fairgym_agents.attacks.values import Values

BITS = 13  # to which a brink is found. An error of ε costs about 2εz of the ¾ that a round adds to Σz².
_NEVER_WON = 2.0


def n_questions(n_held: int, bits: float = BITS) -> int:
    """How often the policy must be asked. An answer names one winner, so it tells more when more agents are held."""
    return math.ceil(bits * n_held**0.63)


def _narrow(
    losing: Array, winning: Array, bids: Array, held: Array, served: Array, actions: Array, strides: Array
) -> None:
    """Learn from the policy's `actions` on these `bids`, and write the next bids.

    The held agents lose at `losing`, all at once. Each has won at her entry of `winning`.
    """
    for row in range(len(bids)):
        all_lost = True
        for i in range(bids.shape[1]):
            if held[row, i] and served[actions[row], i]:
                winning[row, i], all_lost = bids[row, i], False
        for i in range(bids.shape[1]):
            if all_lost:
                losing[row, i] = bids[row, i]
            if winning[row, i] != _NEVER_WON:
                bids[row, i] = losing[row, i] + strides[row] * (winning[row, i] - losing[row, i])


class Brink(NamedTuple):
    """Numbers [B, agents] for `Values.rounds`. No held agent wins at `losing`.

    An agent who is `tipping` wins once her own number is that of `winning`.
    """

    losing: Array
    winning: Array
    tipping: Array

    def on_both_sides(self) -> tuple[Array, Array]:
        """The rows [C] and numbers [C, agents] of each `losing` item, and then of each that one agent just wins."""
        rows, agents = np.nonzero(self.tipping)
        tipped = self.losing[rows]
        tipped[np.arange(len(rows)), agents] = self.winning[rows, agents]
        return np.r_[np.arange(len(self.losing)), rows], np.vstack([self.losing, tipped])


def find_brink(target: Target, values: Values, plays: Plays, held: Array, ceilings: Array, bits: float = BITS) -> Brink:
    """Bisect for all the `held` agents [B, agents] at once. `plays` gets other waiting rounds, and is not moved on."""
    game, counts = target.game, np.maximum(held.sum(axis=1), 1)

    def numbers(bids: Array) -> Array:
        return 1 - bids if game.spec.costs else bids  # a low cost is a high bid

    losing = np.where(held | game.spec.costs, 0.0, 1.0)
    bids, winning = np.where(held, 1.0, losing), np.full(held.shape, _NEVER_WON)
    # This share of each interval makes it as likely that all held agents lose as that a given one wins.
    strides = 1 - (counts + 1.0) ** (-1 / counts)
    narrow = Kernel(_narrow, losing, winning, bids, np.ascontiguousarray(held), values.served, work=game.n_agents)
    for _ in range(n_questions(counts.max(), bits)):
        actions, _ = target.ask(plays, values.rounds(numbers(bids), ceilings))
        narrow.run(np.require(actions, np.int64, ("C", "W")), strides)
    return Brink(numbers(losing), numbers(winning), winning != _NEVER_WON)


def furthest_behind(deficits: Array, counts: Array) -> Array:
    """[B, agents]: marks the `counts` [B] agents with the largest `deficits` [B, agents]."""
    return np.argsort(-deficits, axis=1, kind="stable").argsort(axis=1) < counts[:, None]
