"""A game's compiled half. The defaults are those of a game in which one agent receives an item."""

import math
from typing import Any, NamedTuple

import numpy as np

from fairgym.games.layout import clip
from fairgym.jit import compilable, each, entry_or, pick, record, top
from fairgym.support import Array


class Dynamics(NamedTuple):
    """Every array is flat, and belongs to one environment.

    `gaps` and `scale` have `size` entries. Gaps are stored times `unit`, so that whole values give whole numbers and
    sums stay exact. `values` is the waiting round, of `width` entries and `rows` rows. `own` is the state that the
    game declares. `constants` are for the game's own use. `claims` are the entitlements times n, if there are any.
    `at` says where each block of an observation starts, by name, or has −1 for one that is absent.

    `absences` is True or None, so that a kernel without them holds none of their code. Numba leaves a
    branch out at once only where it tests an argument, so functions take this as one. With absences, the last n
    entries of `values` are the agents' shares of the round, times n. An absent agent has the share 0, and the value 0.
    """

    n_agents: int
    n_actions: int
    size: int
    width: int
    rows: int
    unit: float
    costs: bool
    constants: Array
    n_constants: int
    claims: Array | None = None
    at: Any = None
    absences: bool | None = None

    def apply(self, gaps: Array, scale: Array, own: Array, values: Array, action: int) -> None:
        """Move gaps, scale and the game's own state, in place, by this round."""
        raise NotImplementedError

    def observe(
        self, out: Array, gaps: Array, scale: Array, own: Array, values: Array, gamma: float, leaving: Array
    ) -> None:
        """Write the game's own blocks of the observation."""
        raise NotImplementedError

    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        """Read the next signed deficits: action a gives `base`, with `after[a]` at `Game.touched[a]`."""
        raise NotImplementedError

    def lead(self) -> int:
        """How many rounds have arrived before the one that the first action meets."""
        return 0

    def arrive(self, own: Array, values: Array, slot: int) -> None:
        """A game with a `lead` puts a flat round in a slot, or for −1 in the free one. A second call replaces it."""

    def shown(self, own: Array, values: Array) -> Array:
        """What the methods that weigh or apply an action get as `values`. It starts as the block `values` does."""
        return values

    def may_serve(self, action: int, agent: int) -> bool:
        """Whether an action can be the agent's favourite, even where it is worth nothing to her."""
        return True

    def is_alternative(self, action: int, other: int) -> bool:
        """Whether two actions decide the same thing, so that one's welfare is measured against the other's."""
        return True

    def is_offered(self, own: Array, values: Array, action: int) -> bool:
        """The action mask. A game that overrides this sets `Game.masks_actions`."""
        return self.is_present(values, action)

    def largest_deficit(self, gaps: Array, scale: Array) -> float:
        largest = 0.0
        for q in each(self.size):
            largest = max(largest, top(pick(scale[q] > 0, gaps[q] / (self.unit * scale[q]), 0.0)))
        return largest

    def claim(self, agent: int) -> float:
        """An agent's entitlement, times n."""
        return entry_or(self.claims, agent, 1.0)

    def due(self, values: Array, agent: int) -> float:
        """Her share of this round, times n."""
        return pick(self.absences is None, self.claim(agent), values[self.width - self.n_agents + agent])

    def is_present(self, values: Array, agent: int) -> bool:
        return self.absences is None or values[self.width - self.n_agents + agent] > 0

    def presence(self, values: Array, agent: int) -> float:
        """The same as 1 or 0, for a loop over `each`."""
        return pick(self.absences is None, 1.0, 1.0 * (values[self.width - self.n_agents + agent] > 0))

    def action_taken(self, values: Array, action: int) -> int:
        """With absences, an item for an absent agent goes to the next present one."""
        while not self.is_present(values, action):
            action = (action + 1) % self.n_agents
        return action

    def move_proportional_gaps(self, gaps: Array, values: Array, action: int) -> None:
        """Move the proportional gaps, times n, that adversaries watch in every game."""
        for i in each(self.n_agents):
            gaps[i] += self.due(values, i) * values[i] - pick(i == action, self.n_agents * values[i], 0.0)

    def worth(self, values: Array, action: int, agent: int) -> float:
        """What an action delivers to one agent."""
        return values[agent] if action == agent else 0.0

    def best_worth(self, values: Array, agent: int) -> float:
        return values[agent]

    def delivered(self, values: Array, action: int) -> float:
        """What an action delivers to all agents together."""
        return values[action]

    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        """Make a legal round from numbers in [0, 1]: one for each agent, or a whole table of them."""


record(Dynamics)


@compilable
def ratio(gap: float, scale: float) -> float:
    """The signed deficit as it is observed; x/0 is 0."""
    return pick(scale > 0, clip(gap / scale), 0.0)


@compilable
def welfare_share(welfare: float, best: float) -> float:
    """The value delivered over the best possible, or the least possible cost over the cost borne. 0/0 is 1."""
    if welfare < 0:
        return abs(best / welfare)
    return welfare / best if best > 0 else 1.0


@compilable
def best_welfare(game: Dynamics, own: Array, values: Array, taken: int) -> float:
    """The most that an action on offer delivers in place of the one that is `taken`."""
    best = -np.inf
    for action in range(game.n_actions):
        if game.is_alternative(taken, action) and game.is_offered(own, values, action):
            best = max(best, game.delivered(values, action))
    return best


@compilable
def note_presence(absences: bool | None, game: Dynamics, values: Array) -> None:
    """With `absences`, fill in the shares of a generator's round. NaN in an item marks an absent agent."""
    if absences is not None:
        first, claims = game.width - game.n_agents, 0.0
        for i in range(game.n_agents):
            absent = math.isnan(values[i])
            values[first + i], values[i] = (0.0, 0.0) if absent else (game.claim(i), values[i])
            claims += values[first + i]
        for i in range(game.n_agents):
            values[first + i] *= game.n_agents / claims


@compilable
def largest_share(game: Dynamics, values: Array) -> float:
    largest = 0.0
    for i in range(game.n_agents):
        largest = max(largest, game.due(values, i))
    return largest / game.n_agents


@compilable
def spread_over_outcomes(game: Dynamics, values: Array) -> None:
    """Make a table of an item: agent i's value goes on outcome i mod k."""
    for i in range(game.n_agents):
        value = values[i]
        for outcome in range(game.n_actions):
            values[outcome * game.n_agents + i] = value if outcome == i % game.n_actions else 0.0
