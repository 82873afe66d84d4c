"""A game's compiled half. The defaults are those of a game in which one agent receives an item."""

from typing import Any, NamedTuple

import numpy as np

from fairgym.games.layout import clip
from fairgym.jit import compilable, each, entry_or, pick, record, top
from fairgym.support import Array


class GameState(NamedTuple):
    """One environment as its game sees it, called `s` below. Every array is a flat view of the engine's state.

    Attributes:
        gaps: [size], times the game's unit.
        scale: [size].
        own: The fields that the game declares. Each starts at `Dynamics.own.NAME`.
        round: [width], the waiting round.
        values: What the next action chooses among: the field `values` if the game declares one, and else the round.
        gamma: With `leaving` [size], what memory does before the next action: a gap becomes gamma · gap − leaving.
        step: How many actions the waiting round has taken.
    """

    gaps: Array
    scale: Array
    own: Array
    round: Array
    values: Array
    gamma: float
    leaving: Array
    step: int


class Dynamics(NamedTuple):
    """`Game.dynamics` makes it from the `Spec`, which explains the fields of the same names.

    `size` counts the gaps. A flat round has `width` entries, and `rows` rows of values. If it holds the agents'
    shares, times n, they start at `shares_at`. `claims` are the entitlements times n, if there are any. `at` says where
    each block of an observation starts, by name, or has −1 for one that is absent. With `replaces`, `info` says whether
    an action was replaced. Each agent has `per_agent` of the gaps. `nobody` is the action that leaves an item over,
    or −1.

    The methods that take `values` are also given the block `values` of an observation, and what follows it there.
    """

    n_agents: int
    n_actions: int
    size: int
    per_agent: int
    nobody: int
    width: int
    rows: int
    steps: int
    lead: int
    shares_at: int
    weighted: int
    replaces: int
    unit: float
    costs: bool
    constants: Array
    n_constants: int
    claims: Array | None
    own: Any
    at: Any

    # Every game writes these two.

    def apply(self, s: GameState, action: int) -> bool:
        """Move the gaps, the scale and the game's own state, in place. Returns whether the round has ended."""
        raise NotImplementedError

    def observe(self, s: GameState, out: Array) -> None:
        """Write the game's own blocks of the observation."""
        raise NotImplementedError

    # A game writes these where the default does not fit it.

    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        """Read the next signed deficits: action a gives `base`, with `after[a]` at `Game.touched[a]`.

        By default they are all in a block `if_chosen` [actions, size].
        """
        for action in range(self.n_actions):
            for q in range(self.size):
                after[action, q] = observation[self.at.if_chosen + action * self.size + q]
        take_best_cases(base, after)

    def begin_round(self, s: GameState) -> None:
        """Set the game's own state for the waiting round. Until the first action, another round may take its place."""

    def is_offered(self, s: GameState, action: int) -> bool:
        """The action mask. If a game overrides this, its observations have the block `on_offer`."""
        return self.is_present(s.round, action)

    def action_taken(self, s: GameState, action: int) -> int:
        """By default, the next action on offer takes the place of one that is not."""
        for _ in range(self.n_actions):
            if self.is_offered(s, action):
                break
            action = action + 1 if action + 1 < self.n_actions else 0
        return action

    def spread(self, s: GameState) -> float:
        """What the next step adds to A(t). By default, the round's largest share."""
        largest = 0.0
        for i in range(self.n_agents):
            largest = max(largest, self.due(s, i))
        return largest / self.n_agents

    def worth(self, values: Array, action: int, agent: int) -> float:
        """What an action delivers to one agent."""
        return values[agent] if action == agent else 0.0

    def delivered(self, values: Array, action: int) -> float:
        """What an action delivers to all agents together."""
        return values[action]

    def best_welfare(self, s: GameState, taken: int) -> float:
        """The most that an action on offer delivers in place of the one that is `taken`."""
        best = -np.inf
        for action in range(self.n_actions):
            if self.is_alternative(taken, action) and self.is_offered(s, action):
                best = max(best, self.delivered(s.values, action))
        return best

    def move_proportional_gaps(self, s: GameState, gaps: Array, action: int) -> None:
        """Move the proportional gaps, times n, that adversaries watch in every game."""
        for i in each(self.n_agents):
            gaps[i] += self.due(s, i) * s.values[i] - pick(i == action, self.n_agents * s.values[i], 0.0)

    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        """Make a legal flat round from numbers in [0, 1]: one for each agent, or a whole table of them."""

    def items_in_round(self) -> int:
        """How many rows of a round's table are items. Any other round counts as one."""
        return 1

    def recipient_of(self, action: Any) -> Any:
        """The agent, or the outcome, that an action favours. In Python it also takes an array of actions."""
        return action

    def at_stake(self, values: Array, action: int, agent: int) -> float:
        """The most that the agent could have received in the step that takes this action."""
        return self.best_worth(values, agent)

    # Only a game with a `lead` writes these.

    def stock(self, own: Array, values: Array, slot: int) -> None:
        """Put a flat round in a slot."""

    def may_serve(self, action: int, agent: int) -> bool:
        """Whether an action can be the agent's favourite, even where it is worth nothing to her."""
        return True

    def is_alternative(self, action: int, other: int) -> bool:
        """Whether two actions decide the same thing, so that one's welfare is measured against the other's."""
        return True

    # Games use these.

    def claim(self, agent: int) -> float:
        """An agent's entitlement, times n."""
        return entry_or(self.claims, agent, 1.0)

    def due(self, s: GameState, agent: int) -> float:
        """Her share of the waiting round, times n. With the share 0, her values are 0 too."""
        return pick(self.shares_at < 0, self.claim(agent), s.round[max(self.shares_at, 0) + agent])

    def is_present(self, flat_round: Array, agent: int) -> bool:
        """Whether she has a share of it."""
        return self.shares_at < 0 or flat_round[self.shares_at + agent] > 0

    def best_worth(self, values: Array, agent: int) -> float:
        """Her largest value on show."""
        best = np.float64(values[agent])
        for row in range(1, self.rows + self.lead):
            best = max(best, values[row * self.n_agents + agent])
        return best

    def largest_deficit(self, s: GameState) -> float:
        largest = 0.0
        for q in each(self.size):
            largest = max(largest, top(pick(s.scale[q] > 0, s.gaps[q] / (self.unit * s.scale[q]), 0.0)))
        return largest


record(GameState)
record(Dynamics)


@compilable
def ratio(gap: float, scale: float) -> float:
    """The signed deficit as it is observed; x/0 is 0."""
    return pick(scale > 0, clip(gap / scale), 0.0)


@compilable
def take_best_cases(base: Array, after: Array) -> None:
    """For a whole table of next deficits. With this base, a large deficit that no action mends cancels out."""
    for q in range(len(base)):
        base[q] = np.inf
        for action in range(len(after)):
            base[q] = min(base[q], after[action, q])


@compilable
def welfare_share(welfare: float, best: float) -> float:
    """The value delivered over the best possible, or the least possible cost over the cost borne. 0/0 is 1."""
    if welfare < 0:
        return abs(best / welfare)
    return welfare / best if best > 0 else 1.0


@compilable
def spread_over_outcomes(game: Dynamics, values: Array) -> None:
    """Make a table of an item: agent i's value goes on outcome i mod k."""
    for i in range(game.n_agents):
        value = values[i]
        for outcome in range(game.n_actions):
            values[outcome * game.n_agents + i] = value if outcome == i % game.n_actions else 0.0
