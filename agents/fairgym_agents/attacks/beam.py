"""Beam search, which keeps the most promising states of each round, and its ways to find rounds worth trying."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from typing_extensions import override

from fairgym.support import Array
from fairgym.theory import TOLERANCE
from fairgym_agents.attacks.primitives import Heuristic, Tries, best_distinct, bisect, climb
from fairgym_agents.attacks.target import Plays, Target, Values

OnRound = Callable[[int, float], None]
"""Takes the number of a round, and the highest deficit that the search reached in it."""


class Strategy(Protocol):
    """What a beam search tries in each round, and what it keeps. `rounds_left` come after the round in hand."""

    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        """The state [C] that each candidate round is for, and the rounds [C, …]."""

    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        """The candidates to keep, given the signed deficits [C, m] that they led to."""


@dataclass
class Guided:
    """Keeps the `width` states that a heuristic rates highest."""

    mover: "Mover"
    heuristic: Heuristic
    width: int

    def propose(self, plays: Plays, rounds_left: int) -> tuple[Array, Array]:
        def rate(deficits: Array) -> Array:
            return self.heuristic(deficits, rounds_left)

        return self.mover.propose(plays, np.arange(self.width) % plays.engine.n_envs, rate)

    def select(self, deficits: Array, parents: Array, rounds_left: int) -> Array:
        return best_distinct(self.heuristic(deficits, rounds_left), deficits, self.width)


def beam_search(
    target: Target,
    strategy: Strategy,
    opening: Array,
    last_round: int,
    on_round: OnRound = lambda t, deficit: None,
    adjust: Callable[[Plays, Array], Array] = lambda plays, rounds: rounds,
) -> Array:
    """The best stream found that goes on from the rounds `opening`, to `last_round` at the most.

    It ends where it breaks the slack, or else at its highest deficit. `adjust` may change the proposed rounds.
    """
    plays = target.start(1)
    history: list[tuple[Array, Array]] = []
    for values in opening:
        plays = target.commit(plays, values[None])
        history.append((np.zeros(1, dtype=int), values[None]))
    peak, best = -1.0, (0, 0, opening)
    for t in range(len(opening), last_round):
        parents, rounds = strategy.propose(plays, last_round - t - 1)
        plays = plays.branch(parents)
        rounds = adjust(plays, rounds)
        plays = target.commit(plays, rounds)
        deficits = plays.engine.signed_deficits()
        worst = plays.engine.max_deficits().argmax()
        if (highest := deficits[worst].max()) > peak:
            peak, best = highest, (t, parents[worst], rounds[worst])
        on_round(t + 1, highest)
        if peak > target.slack + TOLERANCE:
            break
        kept = strategy.select(deficits, parents, last_round - t - 1)
        plays = plays.branch(kept)
        history.append((parents[kept], rounds[kept]))
    return trace_back(history[: best[0]], *best[1:])


def trace_back(history: list[tuple[Array, Array]], parent: int, last: Array) -> Array:
    """The stream that ends in `last`. `history` has each round's (parents, rounds) by state."""
    rounds = [last]
    for parents, played in reversed(history):
        rounds.append(played[parent])
        parent = parents[parent]
    return np.array(rounds[::-1])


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
        parents = np.repeat(parents, self.TRIES)
        ceilings = self.values.ceilings(plays.engine, parents, self.rng)
        usable = self._usable(len(parents))

        def attempt(origins: Array, numbers: Array) -> tuple[Array, Array]:
            rounds = self.values.rounds(numbers, ceilings[origins])
            after, actions = self.target.play(plays.branch(parents[origins]), rounds)
            return rate(after.engine.signed_deficits()), actions

        def vary(copies: Tries, refinement: int) -> Array:
            strides = self.SHRINK**refinement * np.maximum(0, self.rng.uniform(-1, 1, copies.numbers.shape))
            uphill = self._uphill(copies.facts[0][:: self.VARIATIONS]).repeat(self.VARIATIONS, axis=0)
            return (copies.numbers + strides * usable[copies.origins] * uphill).clip(0, 1)

        first = self._first_tries(usable.shape) * usable
        best = climb(
            first, attempt, vary, tries=self.TRIES, kept=self.KEPT, passes=self.PASSES, variations=self.VARIATIONS
        )
        return parents[best.origins], self.values.rounds(best.numbers, ceilings[best.origins])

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
        if self.target.game.is_public:
            # Each full table gets one outcome that is poor for all, in case the policy takes it.
            full = np.arange(3, shape[0], 4)
            numbers[full, rng.integers(shape[1], size=len(full))] *= 0.5 ** rng.integers(8, size=(len(full), 1))
        numbers[:: self.TRIES] = 1
        return numbers

    def _uphill(self, actions: Array) -> Array:
        """−1 for the values that each action delivers, and 1 for those that it withholds. For costs, the reverse."""
        game = self.target.game
        if len(game.round_shape) == 1 or game.is_public:
            return 2 * self.values.withheld(actions) - 1
        signs = self.rng.choice([-1, 1], (len(actions), *game.round_shape))
        signs[:, 0] = 1 - 2 * self.values.served[actions]  # only the first item's recipient is known
        return signs


class Bisector(Mover):
    """Picks a winner, lets her only just beat one rival, and raises each other agent to the boundary in turn."""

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
            return self.values.rounds(self.values.numbers_of(numbers), ceilings)

        def wins() -> Array:
            return self.values.served[self.target.ask(trials, rounds())[0], winner]

        def move(agent: Array, safe: Array, wanted: Array) -> None:
            """Take the agent's number from `safe` as far towards `wanted` as the winner still wins."""

            def loses(bids: Array) -> Array:
                numbers[tries, agent] = bids
                return ~wins()

            numbers[tries, agent] = bisect(loses, safe, wanted, 1 + self._halvings, try_wanted=True).safe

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


def two_blocs(values: Values, numbers: Array, inside: Array, outcomes: Array, ceilings: Array) -> Array:
    """Rounds in which those `inside` [B, agents] want the first of two `outcomes` [B, 2], and the rest the other."""
    wanted = np.where(inside, outcomes[:, :1], outcomes[:, 1:])
    return values.rounds(numbers[:, None] * (np.arange(values.game.n_actions)[:, None] == wanted[:, None]), ceilings)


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
            return two_blocs(self.values, numbers, inside, outcomes, ceilings)

        def wins(levels: Array) -> Array:
            return self.target.ask(trials, rounds(levels))[0] == outcomes[:, 0]

        losing, winning, _ = bisect(wins, np.zeros(count), np.full(count, 2.0), self.HALVINGS + 1)
        return np.tile(parents, 2), np.concatenate([rounds(losing), rounds(winning)])
