"""The values that a search may use."""

import functools
import math

import numpy as np

from fairgym.engine import Engine
from fairgym.games import LARGEST_GENERATED, Game
from fairgym.support import Array

JUMP = 10  # times an agent's scale; if she misses such an item, little is left of her surplus
DECIMALS = 6  # of every value that a search writes, so that its stream can be printed and checked
MARGIN = 3e-5  # the least share by which a kept round stays inside the decision boundary


def rounds_from_unit(game: Game, numbers: Array) -> Array:
    """Rounds [B, …] from numbers in [0, 1], as the built-in adversaries make theirs."""
    flat = np.array([game.rounds.from_unit(row) for row in numbers])
    return game.rounds.made_valid(flat[:, : math.prod(game.round_shape)].reshape(-1, *game.round_shape))


class Values:
    """A search works with numbers in [0, 1], which stand for values up to each agent's *ceiling*.

    With a `grid`, or a game's own set of values, they stand for the members of `alphabet`.
    Where it `can_leave_out` agents, a ceiling of NaN makes one absent.
    `cells` [rows, agents] is where an item's values go in a table. Where the rows are items, it fills `copies` of them.
    `owners` [agents, m] marks each agent's requirements, for a game that does not say whose they are.
    """

    def __init__(self, game: Game, grid: int | None = None, copies: int = 1, owners: Array | None = None) -> None:
        self.game = game
        self.alphabet = game.spec.value_set
        self._owners = owners
        if grid is not None and not len(self.alphabet):
            self.alphabet = np.arange(grid + 1) / grid * min(1, game.spec.largest_value)
        self.unbounded = game.unbounded and grid is None
        self.can_leave_out = game.rounds.takes_blanks
        self.top = 1.0 if game.unbounded else game.spec.largest_value
        self.own_outcomes = np.arange(game.n_actions)[:, None] == np.arange(game.n_agents) % game.n_actions
        self.cells = game.rounds.item_cells(copies)

    @functools.cached_property
    def served(self) -> Array:
        """[actions, agents]: who gets her value of an item under each action."""
        game = self.game
        if game.spec.items or game.is_public:
            return self.own_outcomes
        item, agents = np.resize(self.ones(1), game.spec.blocks["values"]).ravel(), range(game.n_agents)
        return np.array(
            [[game.dynamics.worth(item, action, i) > 0 for i in agents] for action in range(game.n_actions)]
        )

    def ceilings(self, engine: Engine, parents: Array, rng: np.random.Generator) -> Array:
        """[parents, agents]: each agent's scale, and now and then a JUMP for one who has a surplus, or an absence."""
        ceilings = self.scales_or_jumps(engine, parents, rng)
        if self.can_leave_out:
            everyone = rng.random((len(parents), 1)) < 0.5
            ceilings[~(everyone | self.few_present(self.behind(engine)[parents], rng))] = np.nan
        return ceilings

    def largest_of_each(self, numbers: Array) -> Array:
        """[B, agents]: the largest of `numbers` [B, m] among each agent's requirements."""
        if self._owners is None:
            return self.game.by_agent(numbers).max(axis=2)
        return np.where(self._owners, numbers[:, None], -np.inf).max(axis=2)

    def scales(self, engine: Engine) -> Array:
        """[B, agents]: each agent's largest scale."""
        return self.largest_of_each(engine.scales())

    def behind(self, engine: Engine) -> Array:
        """[B, agents]: each agent's largest signed deficit."""
        return self.largest_of_each(engine.signed_deficits())

    def few_present(self, behind: Array, rng: np.random.Generator) -> Array:
        """[B, agents]: mostly two agents, since they owe each other most. Often they are those furthest `behind`."""
        count, n = behind.shape
        ranks = np.argsort(np.argsort(-behind, axis=1, kind="stable"), axis=1)
        kept = rng.integers(3, size=(count, 1))  # this many of the furthest behind stay, and the others are drawn
        ranks = np.where(ranks < kept, -1, rng.random(behind.shape)).argsort(axis=1).argsort(axis=1)
        return ranks < np.where(rng.random((count, 1)) < 0.7, 2, rng.integers(2, n + 1, (count, 1)))

    def scales_or_jumps(self, engine: Engine, parents: Array, rng: np.random.Generator) -> Array:
        shape = len(parents), self.game.n_agents
        if not self.unbounded:
            return np.full(shape, self.top)
        scales = self.scales(engine)
        ahead = self.largest_of_each(-engine.signed_deficits()) > 0.5
        jumps = ahead[parents] & (rng.random(shape) < 0.7) & (rng.random((len(parents), 1)) < 0.3)
        return np.minimum(np.where(scales > 0, scales, 1)[parents] * np.where(jumps, JUMP, 1), LARGEST_GENERATED)

    def steady_ceilings(self, engine: Engine) -> Array:
        """[B, agents]: the largest values that leave each scale as it is, and at least `top`."""
        return np.maximum(self.scales(engine) * self.unbounded, self.top)

    def wiping(self, engine: Engine, ceilings: Array) -> Array:
        """[B, agents]: `ceilings`, with a jump for each agent who has a surplus. Small jumps can be made more often."""
        ahead = self.behind(engine) < -1
        return np.where(ahead & self.unbounded, np.minimum(ceilings * (JUMP / 4), LARGEST_GENERATED), ceilings)

    def ones(self, count: int) -> Array:
        """[count, …]: rounds in which every agent has the value `top`."""
        numbers = np.ones((count, self.game.n_agents))
        return self.rounds(numbers, self.top * numbers)

    def rounds(self, numbers: Array, ceilings: Array) -> Array:
        """Rounds [B, …] from numbers of that shape, or from one number for each agent."""
        if numbers.ndim <= len(self.game.round_shape):
            numbers = numbers[:, None] * self.cells
        ceilings = ceilings if numbers.ndim == 2 else ceilings[:, None]
        if len(self.alphabet):
            return self.alphabet[np.rint(numbers * (len(self.alphabet) - 1)).astype(int)] + 0 * ceilings
        return self.game.rounds.made_valid(numbers * ceilings)

    def numbers_of(self, bids: Array) -> Array:
        """The numbers for `bids` in [0, 1]. A higher bid wins more often, so for chores it is a lower cost."""
        return 1 - bids if self.game.spec.costs else bids

    def withheld(self, actions: Array) -> Array:
        """[B, …]: marks the values of a round that its first action withholds, or for chores imposes."""
        game = self.game
        if game.is_public:
            return (actions[:, None] != np.arange(game.n_actions))[..., None]
        marks = self.served[actions] == game.spec.costs
        return marks if len(game.round_shape) == 1 else marks[:, None]

    def with_margin(self, engine: Engine, rounds: Array, actions: Array, rng: np.random.Generator) -> Array:
        """The `rounds` [B, …], with each value moved a little so that their `actions` win clearly.

        A value that reaches its agent's scale stays, since above the scale a higher value can weaken her claim.
        So do the members of an alphabet.
        """
        if len(self.alphabet):
            return rounds
        scales = self.scales(engine) * self.unbounded
        limits = np.where(scales > 0, scales, self.top)
        limits = limits if rounds.ndim == 2 else limits[:, None]
        steps = MARGIN * rng.uniform(1, 2, rounds.shape) * rounds
        raised = rounds + steps + 2 * 10.0**-DECIMALS * (rounds > 0)  # or rounding could undo a tiny value's step
        moved = np.where(self.withheld(actions), rounds - steps, np.minimum(raised, limits))
        moved = np.where(rounds < limits, moved, rounds)
        return self.game.rounds.made_valid(self.printed(moved))

    def printed(self, rounds: Array) -> Array:
        """The rounds at DECIMALS decimals, or as they are if the values have an alphabet."""
        return rounds if len(self.alphabet) else np.minimum(rounds.round(DECIMALS), self.game.spec.largest_value)

    def nearest(self, rounds: Array) -> Array:
        """An adversary's rounds, moved to the alphabet if there is one."""
        alphabet = self.alphabet
        if not len(alphabet):
            return rounds
        return alphabet[np.searchsorted((alphabet[1:] + alphabet[:-1]) / 2, rounds)] + 0 * rounds  # NaN stays
