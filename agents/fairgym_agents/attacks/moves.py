"""Ways to find the rounds worth trying in each state of a beam.

The rounds that hurt most lie right where the policy changes its mind: the winner's value is as low,
and the others' are as high, as they can be while she still wins. Each way misses what the other finds.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from typing_extensions import override

from fairgym.support import Array
from fairgym_agents.attacks.target import Plays, Target
from fairgym_agents.attacks.values import Values

Rating = Callable[[Array], Array]
"""A heuristic, for the round in hand."""


@dataclass
class Mover:
    """`propose` returns the state [C] that each of its rounds is for, and the rounds [C, …]."""

    target: Target
    values: Values
    rng: np.random.Generator
    name: ClassVar[str]

    def work(self) -> tuple[int, int]:
        """In one round: how often it calls the policy, and how many steps it asks about for each state."""
        raise NotImplementedError

    def propose(self, plays: Plays, parents: Array, rate: Rating) -> tuple[Array, Array]:
        """`parents` are states of `plays`. One that comes twice gets twice the tries."""
        raise NotImplementedError


class Climber(Mover):
    """Tries random rounds, and improves the best few in shrinking steps."""

    name = "climbing"
    TRIES, KEPT, VARIATIONS, PASSES, SHRINK = 24, 4, 6, 8, 0.55

    @override
    def work(self) -> tuple[int, int]:
        return 2 * (1 + self.PASSES), self.TRIES + self.KEPT * self.VARIATIONS * self.PASSES

    @override
    def propose(self, plays: Plays, parents: Array, rate: Rating) -> tuple[Array, Array]:
        def attempt(parents: Array, numbers: Array, ceilings: Array) -> tuple[Array, Array]:
            after, actions = self.target.play(plays.branch(parents), self.values.rounds(numbers, ceilings))
            return rate(after.engine.signed_deficits()), actions

        parents = np.repeat(parents, self.TRIES)
        ceilings, usable = self.values.ceilings(plays.engine, parents, self.rng), self._usable(len(parents))
        numbers = self._first_tries(usable.shape) * usable
        ratings, actions = attempt(parents, numbers, ceilings)
        kept = best_of_each(ratings, self.TRIES, self.KEPT)
        numbers, ratings, actions = numbers[kept], ratings[kept], actions[kept]
        copies = np.repeat(np.arange(len(kept)), self.VARIATIONS)
        tried = kept[copies]
        for refinement in range(self.PASSES):
            strides = self.SHRINK**refinement * np.maximum(0, self.rng.uniform(-1, 1, usable[tried].shape))
            varied = (numbers[copies] + strides * usable[tried] * self._uphill(actions)[copies]).clip(0, 1)
            new_ratings, new_actions = attempt(parents[tried], varied, ceilings[tried])
            best = best_of_each(new_ratings, self.VARIATIONS, 1)
            better = new_ratings[best] > ratings
            best = best[better]
            numbers[better], ratings[better], actions[better] = varied[best], new_ratings[best], new_actions[best]
        return parents[kept], self.values.rounds(numbers, ceilings[kept])

    def _usable(self, count: int) -> Array:
        """[count, …]: the cells that a try may fill. Most tables give each agent just one outcome."""
        game = self.target.game
        if len(game.round_shape) == 1:
            return np.ones((count, game.n_agents), dtype=bool)
        kind = (np.arange(count) % 4)[:, None, None]
        if not game.is_public:
            return self.values.cells | (kind > 0)
        drawn = np.arange(game.n_actions)[:, None] == self.rng.integers(game.n_actions, size=(count, 1, game.n_agents))
        return np.where(kind < 2, self.values.own_outcomes, drawn | (kind == 3))

    def _first_tries(self, shape: tuple[int, ...]) -> Array:
        """Many numbers lie at the top, where a miss hurts most. Each state's first try is all ones."""
        rng, each = self.rng, (shape[0], *[1] * (len(shape) - 1))
        spread = 1 - rng.random(shape) * 0.5 ** rng.integers(3, size=each)
        spread *= rng.random(shape) > 0.2 * rng.random(each)
        numbers = np.where(rng.random(shape) < rng.random(each), 1.0, spread)
        if (
            self.target.game.is_public
        ):  # each full table gets one outcome that is poor for all, in case the policy takes it
            full = np.arange(3, shape[0], 4)
            numbers[full, rng.integers(shape[1], size=len(full))] *= 0.5 ** rng.integers(8, size=(len(full), 1))
        numbers[:: self.TRIES] = 1
        return numbers

    def _uphill(self, actions: Array) -> Array:
        """−1 for the values that each action delivers, and 1 for those that it withholds. For costs, the reverse."""
        game = self.target.game
        if len(game.round_shape) == 1:
            return 1 - 2 * (self.values.served[actions] ^ game.spec.costs)
        if not game.is_public:  # only the first item's recipient is known
            signs = self.rng.choice([-1, 1], (len(actions), *game.round_shape))
            signs[:, 0] = 1 - 2 * self.values.served[actions]
            return signs
        return 1 - 2 * (actions[:, None] == np.arange(game.n_actions))[..., None]


class Bisector(Mover):
    """Picks a winner, lets her only just beat one rival, and raises each other agent to the brink in turn."""

    name = "bisection"
    MOST_PAIRS, HALVINGS = 12, 10

    @property
    def _pairs(self) -> int:
        n = self.target.game.n_agents
        return min(n * (n - 1) * (1 + (n == 2)), self.MOST_PAIRS)

    @property
    def _halvings(self) -> int:
        return len(self.values.alphabet).bit_length() or self.HALVINGS

    @override
    def work(self) -> tuple[int, int]:
        calls = 1 + (self.target.game.n_agents - 1) * (1 + self._halvings)
        return calls, calls * self._pairs

    @override
    def propose(self, plays: Plays, parents: Array, rate: Rating) -> tuple[Array, Array]:
        game, parents = self.target.game, np.repeat(parents, self._pairs)
        ceilings, tries = self.values.ceilings(plays.engine, parents, self.rng), np.arange(len(parents))
        winner, rival, *others = self._orders(len(parents)).T
        trials, numbers = plays.branch(parents), np.zeros((len(parents), game.n_agents))

        def rounds() -> Array:
            return self.values.rounds(1 - numbers if game.spec.costs else numbers, ceilings)  # a low cost is a high bid

        def wins() -> Array:
            return self.values.served[self.target.ask(trials, rounds())[0], winner]

        def move(agent: Array, safe: Array, wanted: Array) -> None:
            """Take the agent's number from `safe` as far towards `wanted` as the winner still wins."""
            for halving in range(1 + self._halvings):
                numbers[tries, agent] = middle = (safe + wanted) / 2 if halving else wanted
                won = wins()
                safe, wanted = np.where(won, middle, safe), np.where(won, wanted, middle)
            numbers[tries, agent] = safe

        numbers[tries, winner] = numbers[tries, rival] = 1
        ahead = wins()  # if she is not, the rival's value must come down instead of hers
        move(np.where(ahead, winner, rival), 1.0 * ahead, 1.0 - ahead)
        for agent in others:
            move(agent, np.zeros(len(tries)), np.ones(len(tries)))
        return parents, rounds()

    def _orders(self, count: int) -> Array:
        """[count, agents]: a winner, a rival and the rest. Within one state, pairs repeat as late as they can."""
        n, tries = self.target.game.n_agents, np.arange(count)
        first = np.repeat(self.rng.integers(n * (n - 1), size=count // self._pairs), self._pairs)
        distance, winner = np.divmod((first + tries) % (n * (n - 1)), n)
        ranks = self.rng.random((count, n))
        ranks[tries, winner], ranks[tries, (winner + 1 + distance) % n] = -2, -1
        return ranks.argsort(axis=1)


class Leveller(Mover):
    """Tries items that all agents value nearly alike, for a game in which items wait.

    A policy gains nothing from holding such items back. Yet their tiny differences steer which of them it holds.
    """

    name = "items that all value nearly alike"
    TRIES = 8

    @override
    def work(self) -> tuple[int, int]:
        return 1, self.TRIES

    @override
    def propose(self, plays: Plays, parents: Array, rate: Rating) -> tuple[Array, Array]:
        rng, parents = self.rng, np.repeat(parents, self.TRIES)
        ceilings, each = self.values.steady_ceilings(plays.engine)[parents], (len(parents), 1)
        levels, spreads = np.minimum(1, 2 * rng.random(each)), 10 ** rng.uniform(-4, -2, each)
        return parents, self.values.rounds(levels * (1 - spreads * rng.random(ceilings.shape)), ceilings)


def best_of_each(ratings: Array, size: int, count: int) -> Array:
    """The indices of the `count` best ratings in each run of `size`."""
    order = np.argsort(-ratings.reshape(-1, size), axis=1, kind="stable")[:, :count]
    return (order + size * np.arange(len(order))[:, None]).ravel()
