"""What every game provides. The defaults are those of a game in which one agent receives an item."""

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fairgym.games.layout import clip
from fairgym.support import Array, limits
from fairgym.support.compiling import compilable, kernel, record
from fairgym.support.indexing import entry_or
from fairgym.support.lanes import each, pick, top

Blocks = dict[str, tuple[int, ...]]
LARGEST_GENERATED = 1e12  # adversaries stop here, well inside the observation space


class Parameter(NamedTuple):
    """An argument of a game's own, and its flag, which takes a `kind` or if `listed` several."""

    kind: type
    help: str
    listed: bool = False


@compilable
def ratio(gap: float, scale: float) -> float:
    """The signed deficit as it is observed; x/0 is 0."""
    return pick(scale > 0, clip(gap / scale), 0.0)


@compilable
def _count(claims: Array | None) -> int:
    return 0 if claims is None else len(claims)


@compilable
def welfare_share(welfare: float, best: float) -> float:
    """The value delivered over the best possible, or the least possible cost over the cost borne. 0/0 is 1."""
    if welfare < 0:
        return abs(best / welfare)
    return welfare / best if best > 0 else 1.0


class Arithmetic(NamedTuple):
    """A game's compiled half. Every array is flat, and belongs to one environment.

    `gaps` and `scale` have `size` entries. Gaps are stored times `unit`, so that whole values
    give whole numbers and sums stay exact. `values` is the waiting round, of `width` entries and `rows` rows.
    The game's own blocks of an observation end at `shared_start`. `constants` are for the game's own use.
    `claims` are the entitlements times n, if there are any.
    """

    n_agents: int
    n_actions: int
    size: int
    width: int
    unit: float
    constants: Array
    shared_start: int = 0
    rows: int = 1
    n_constants: int = 0
    claims: Array | None = None

    def settle(self, gaps: Array, scale: Array, values: Array, action: int) -> None:
        """Move gaps and scale, in place, by this round."""
        raise NotImplementedError

    def observe(self, out: Array, gaps: Array, scale: Array, values: Array, gamma: float, leaving: Array) -> None:
        """Write the game's own blocks of the observation."""
        raise NotImplementedError

    def foresee(self, observation: Array, base: Array, after: Array) -> None:
        """Read the next signed deficits: action a gives `base`, with `after[a]` at `Game.touched[a]`."""
        raise NotImplementedError

    def largest_deficit(self, gaps: Array, scale: Array) -> float:
        largest = 0.0
        for q in each(self.size):
            largest = max(largest, top(pick(scale[q] > 0, gaps[q] / (self.unit * scale[q]), 0.0)))
        return largest

    def claim(self, agent: int) -> float:
        """An agent's fair share, times n."""
        return entry_or(self.claims, agent, 1.0)

    def worst_rise(self, agent: int) -> float:
        """The most that an item of ones can add to her proportional gap, times n."""
        return self.claim(agent)

    def n_entitlements(self) -> int:
        """The length of an observation's last block, `entitlements`: n or 0."""
        return _count(self.claims)

    def move_shares(self, shares: Array, values: Array, action: int) -> None:
        """Move the proportional gaps, times n, that adversaries watch in every game."""
        for i in each(self.n_agents):
            shares[i] += self.claim(i) * values[i] - pick(i == action, self.n_agents * values[i], 0.0)

    def values_at(self) -> int:
        """Where an observation's block `values` starts."""
        return self.size

    def memory_at(self) -> int:
        """Where its block `memory` starts. Under a window, `leaving` follows."""
        return self.shared_start + self.n_actions

    def has_leaving(self, observation: Array) -> bool:
        return len(observation) - self.n_entitlements() > self.memory_at() + 2

    def last_action_in(self, observation: Array) -> int:
        """−1 at the start."""
        for action in range(self.n_actions):
            if observation[self.shared_start + action] > 0:
                return action
        return -1

    def next_length(self, observation: Array) -> float:
        """M(t + 1), where there is no window."""
        gamma, freshness = np.float64(observation[self.memory_at()]), np.float64(observation[self.memory_at() + 1])
        return 1 + gamma * gamma * (1 / freshness - 1)

    def shift(self, observation: Array, action: int, agent: int) -> float:
        """How far an action takes her deficit from the base, worked out from the values. For `has_barrier`."""
        raise NotImplementedError

    def owed(self, observation: Array, requirement: int) -> float:
        """How much the owner of a requirement is owed the next item, unscaled."""
        return observation[self.size + self.n_agents + requirement]

    def relieve(self, observation: Array, requirement: int) -> int:
        """The action that the owner of a requirement likes best."""
        return requirement // (self.size // self.n_agents)

    def favourite(self, observation: Array, agent: int) -> int:
        return agent

    def offered(self, observation: Array, action: int) -> bool:
        return True

    def worth(self, values: Array, action: int, agent: int) -> float:
        """What an action delivers to one agent."""
        return values[agent] if action == agent else 0.0

    def best_worth(self, values: Array, agent: int) -> float:
        return values[agent]

    def delivered(self, values: Array, action: int) -> float:
        """What an action delivers to all agents together."""
        return values[action]

    def admit(self, values: Array, whole_table: bool) -> None:
        """Make a legal round from numbers in [0, 1]: one for each agent, or a whole table of them."""


record(Arithmetic)


class Game:
    """A game's description: its sizes, its observation blocks and the values that it takes.

    In the paper's symbols, `n_requirements` is m, `n_references` is n and `sigma2` is σ².
    """

    parameters: ClassVar[dict[str, Parameter]] = {}  # the arguments of __init__ after n_agents
    first_scale = 0.0
    largest_value = limits.VALUE
    sigma2 = 1.0
    items = True  # a round is one item and the action its recipient, as opposed to a table of outcomes
    costs = False  # values are what an item costs its recipient
    compiled = True
    takes_entitlements = True
    has_barrier = False  # the barrier's theorem covers it
    table_width = 0  # of what `tabulate` adds to a flat round
    unequal = False  # its entitlements differ
    value_set: Array = np.zeros(0)  # the only values that it takes, if it is not empty
    arithmetic: Arithmetic

    def __init__(self, n_agents: int) -> None:
        self.name = type(self).__name__
        self.n_agents = self.n_actions = self.n_references = self.n_requirements = n_agents
        self.round_shape: tuple[int, ...] = (n_agents,)

    @classmethod
    def defaults_for(cls, data_shape: tuple[int, ...]) -> dict[str, Any]:
        """The parameters that follow from data of this shape, unless they are given."""
        return {}

    def entitle(self, entitlements: list[float]) -> None:
        """Give the agents these checked entitlements, before any play."""
        weights = np.array(entitlements, dtype=float) / float(max(entitlements))
        self.unequal = bool(np.ptp(weights))
        self.arithmetic = self.arithmetic._replace(claims=self.n_agents * weights / weights.sum())

    @functools.cached_property
    def fair_shares(self) -> Array:
        """[agents]: the share of all that she is offered which is due to each."""
        return np.array([self.arithmetic.claim(i) for i in range(self.n_agents)]) / self.n_agents

    @property
    def fastest_rise(self) -> float:
        """No deficit exceeds this times the rounds played, whatever the policy does."""
        return max(map(self.arithmetic.worst_rise, range(self.n_agents))) / self.n_agents

    def is_like(self, other: "Game") -> bool:
        """Whether both compute alike, as a game does and its bounded form."""
        mine: Any = self.arithmetic
        theirs: Any = other.arithmetic
        return type(mine) is type(theirs) and all(map(np.array_equal, mine, theirs))

    @property
    def unbounded(self) -> bool:
        """Whether an adversary may raise values at will."""
        return self.largest_value >= LARGEST_GENERATED and not len(self.value_set)

    @functools.cached_property
    def own_outcomes(self) -> Array:
        """[actions, agents]: where an item's values go in a table."""
        return np.arange(self.n_actions)[:, None] == np.arange(self.n_agents) % self.n_actions

    def served(self, actions: Array) -> Array:
        """[B, agents]: who gets her value of an item under each of these actions."""
        return actions[:, None] == np.arange(self.n_agents) % self.n_actions

    def by_agent(self, numbers: Array) -> Array:
        """[B, m] by requirement, as [B, agents, …]: the requirements that each agent's values move."""
        return numbers.reshape(len(numbers), self.n_agents, -1)

    def blocks(self) -> Blocks:
        """The shapes of the game's own blocks. The first two are `deficits` and `values`."""
        raise NotImplementedError

    @functools.cached_property
    def touched(self) -> Array:
        """[actions, count]: the entries of `deficits` in which each action differs from the base."""
        raise NotImplementedError

    @functools.cached_property
    def tracked(self) -> Array:
        """[m]: the entries of `deficits` that are requirements."""
        return np.arange(self.n_requirements)

    def requirement_names(self, agents: list[str]) -> list[str]:
        return agents

    def action_names(self, agents: list[str]) -> list[str]:
        return agents if self.items else [str(action) for action in range(self.n_actions)]

    def welfares(self, values: Array) -> Array:
        """[B, actions]: what each action delivers in all, for flat rounds or `values` blocks [B, …]."""
        return values[:, : self.n_agents]

    def worths(self, values: Array, action: int) -> tuple[Array, Array]:
        """[agents] twice: the value or cost that an action delivers in a flat round, and the most that any would."""
        game, agents = self.arithmetic, range(self.n_agents)
        received = np.abs([game.worth(values, action, i) for i in agents])
        return received, np.array([game.best_worth(values, i) for i in agents])

    def reference_actions(self, values: Array) -> Array:
        """[n]: the reference actions of local balance, for a flat round."""
        return np.arange(self.n_agents)

    @property
    def in_the_loop(self) -> Arithmetic:
        """The arithmetic that the engine's compiled loop plays."""
        return self.arithmetic

    def tabulate(self, gaps: Array, scale: Array, rounds: Array) -> None:
        """For a game that is not compiled: fill in the rest of each flat round [B, width + table_width]."""
        raise NotImplementedError

    def bind(self, function: Callable[..., Any], *args: Any) -> Callable[..., Any]:
        """`function`, ready to run on this game with arguments like `args`."""
        return kernel(function, *args)

    def make_arithmetic(self, kind: type[Arithmetic], unit: float = 1.0, constants: Any = ()) -> Arithmetic:
        blocks = self.blocks()
        width = math.prod(blocks["values"]) + math.prod(blocks.get("on_offer", (0,)))
        size, own = math.prod(blocks["deficits"]), sum(map(math.prod, blocks.values()))
        rows, constants = math.prod(self.round_shape[:-1]), np.array(constants, dtype=float)
        return kind(self.n_agents, self.n_actions, size, width, float(unit), constants, own, rows, len(constants))

    def flatten(self, values: Array, on_offer: Array | None = None) -> Array:
        """Checked rounds [T, …] as the engine holds them, [T, width]."""
        if values.shape[1:] != self.round_shape:
            raise ValueError(
                f"A round of {self.name} has shape {self.round_shape} here, not {values.shape[1:]}. "
                "Give one value for each agent" + ("." if self.items else " and outcome.")
            )
        return values.reshape(len(values), -1)

    def legal(self, values: Array, locate: Callable[[tuple[int, ...]], str]) -> Array:
        """`values`, if the game takes them all. `locate` names the place of an index."""
        if values.min() >= 0 and values.max() <= min(self.largest_value, limits.VALUE):
            return values
        refuse_values(~(values >= 0) | (values > limits.VALUE), values, locate, VALUE_CURE)
        cure = (
            f"{self.name} takes no value above {self.largest_value:g}. Scale the values down, or use an unbounded game."
        )
        refuse_values(values > self.largest_value, values, locate, cure)
        return values

    def from_unit(self, numbers: Array) -> Array:
        """The flat round made from numbers in [0, 1], as the built-in adversaries make theirs."""
        values = np.zeros(self.arithmetic.width)
        values[: numbers.size] = numbers.ravel()
        self.arithmetic.admit(values, numbers.ndim == 2)
        return values

    def rounds_from_unit(self, numbers: Array) -> Array:
        """Rounds [B, …], each made as `from_unit` makes it."""
        flat = np.array([self.from_unit(row) for row in numbers])
        return flat[:, : math.prod(self.round_shape)].reshape(-1, *self.round_shape)


VALUE_CURE = f"Values must be finite and not negative: give a number from 0 to {limits.VALUE:g}."


def refuse_values(bad: Array, values: Array, locate: Callable[[tuple[int, ...]], str], cure: str) -> None:
    if bad.any():
        index = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise ValueError(f"{locate(index)} is {values[index]:.12g}. {cure}")
