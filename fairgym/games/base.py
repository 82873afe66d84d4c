"""What every game provides. The defaults are those of a game in which one agent receives an item."""

import functools
import math
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from fairgym.games.dynamics import Dynamics, note_presence
from fairgym.games.fields import NO_FIELDS
from fairgym.jit import Kernel
from fairgym.support import Array, limits

Blocks = dict[str, tuple[int, ...]]
LARGEST_GENERATED = 1e12  # adversaries stop here, well inside the observation space


class Parameter(NamedTuple):
    """An argument of a game's own, and its flag, which takes a `kind` or if `listed` several."""

    kind: type
    help: str
    listed: bool = False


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
    masks_actions = False  # `Dynamics.is_offered` can say no
    masked_action = "such an outcome is worth 0"  # what becomes of one that is played all the same
    defers = False  # items arrive in slots, and an action settles one of those; see `Dynamics.lead`
    row_kind = "outcome"  # what a row of the block `values` is, where that is a table
    takes_entitlements = True
    locally_balanced = False  # local balance is proved for it, and with that the paper's bound
    has_barrier = False  # the barrier's theorem covers it
    has_solver = False  # the exact solver covers it
    has_hindsight = False  # the linear programs for the most welfare in hindsight cover it
    has_owners = True  # each agent has equally many requirements, and they come in the agents' order
    fields: ClassVar[Any] = NO_FIELDS  # its own state
    info_fields: tuple[tuple[str, int], ...] = ()  # the counts in that state which `info` gives, and their places
    table_width = 0  # what a flat round has past `Dynamics.width`, for the engine's use
    absences = False  # NaN in a round marks an absent agent
    forecast = 0  # how many rounds an observation predicts
    unequal = False  # its entitlements differ
    value_set: Array = np.zeros(0)  # the only values that it takes, if it is not empty
    dynamics: Dynamics

    def __init__(self, n_agents: int) -> None:
        self.name = type(self).__name__
        self.n_agents = self.n_actions = self.n_references = self.n_requirements = n_agents
        self.agents: list[str] | None = None  # their names, where entitlements give them any
        self.round_shape: tuple[int, ...] = (n_agents,)

    @classmethod
    def defaults_for(cls, data_shape: tuple[int, ...]) -> dict[str, Any]:
        """The parameters that follow from data of this shape, unless they are given."""
        return {}

    def entitle(self, entitlements: list[float]) -> None:
        """Give the agents these checked entitlements, before any play."""
        weights = np.array(entitlements, dtype=float) / float(max(entitlements))
        self.unequal = bool(np.ptp(weights))
        self.update_dynamics(claims=self.n_agents * weights / weights.sum())

    @classmethod
    def preset(cls, n_agents: int, with_data: bool) -> dict[str, Any]:
        """A scenario's own defaults for the environment's arguments."""
        return {}

    def allow_absences(self) -> None:
        """Before any play. The barrier and the solver do not carry over."""
        self.absences, self.has_barrier, self.has_solver = True, False, False
        self.update_dynamics(absences=True, width=self.dynamics.width + self.n_agents)

    @property
    def mask_block(self) -> str | None:
        """The block of an observation that holds the action mask, if there is one."""
        return "on_offer" if self.masks_actions else "present" if self.absences else None

    def update_dynamics(self, **fields: Any) -> None:
        """Replace some of their fields, before any play."""
        self.dynamics = self.dynamics._replace(**fields)

    @functools.cached_property
    def claims(self) -> Array:
        """[agents]: the entitlements, times n."""
        return np.array([self.dynamics.claim(i) for i in range(self.n_agents)])

    @functools.cached_property
    def fair_shares(self) -> Array:
        """[agents]: the share of all that she is offered which is due to each."""
        return self.claims / self.n_agents

    @property
    def fastest_rise(self) -> float:
        """No deficit exceeds this times the rounds played, whatever the policy does."""
        return np.inf

    def is_like(self, other: "Game") -> bool:
        """Whether both compute alike, as a game does and its bounded form."""
        mine, theirs = (game.dynamics._replace(at=None) for game in (self, other))
        return type(mine) is type(theirs) and all(map(np.array_equal, mine, theirs))  # type: ignore[arg-type]

    @property
    def unbounded(self) -> bool:
        """Whether an adversary may raise values at will."""
        return self.largest_value >= LARGEST_GENERATED and not len(self.value_set)

    def by_agent(self, numbers: Array) -> Array:
        """[B, m] by requirement, as [B, agents, …]: the requirements that each agent's values move."""
        if self.has_owners:
            return numbers.reshape(len(numbers), self.n_agents, -1)
        return np.broadcast_to(numbers[:, None], (len(numbers), self.n_agents, self.n_requirements))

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

    def row_names(self, actions: list[str]) -> list[str]:
        """Those of the block `values`, where that is a table."""
        return actions

    def reference_actions(self, values: Array) -> Array:
        """[n]: the reference actions of local balance, for a flat round."""
        return np.arange(self.n_agents)

    def kernel(self, function: Callable[..., Any], *given: Any, work: float = 1.0) -> Kernel:
        """One that takes this game's dynamics, and so stays in Python unless those can be compiled."""
        return Kernel(function, *given, work=work, compiles=self.compiled)

    def make_dynamics(self, kind: type[Dynamics], unit: float = 1.0, constants: Any = (), flags: int = 0) -> Dynamics:
        """`flags` is how many numbers a flat round has after its values."""
        size, width = math.prod(self.blocks()["deficits"]), math.prod(self.round_shape) + flags
        rows, constants = math.prod(self.round_shape[:-1]), np.array(constants, dtype=float)
        return kind(
            self.n_agents, self.n_actions, size, width, rows, float(unit), self.costs, constants, len(constants)
        )

    def flatten(self, values: Array, on_offer: Array | None = None) -> Array:
        """Checked rounds [T, …] as the engine holds them, [T, width]."""
        flat = self._cells(values)
        return self._with_shares(flat, presence_in(values)) if self.absences else flat

    def no_round(self) -> Array:
        """[1, width]: the flat round that follows the data's last."""
        return self.flatten(np.zeros((1, *self.round_shape)))

    def opening(self) -> Array:
        """[lead, …]: the rounds that wait at the start, where a search or a player chooses the others."""
        return np.ones((self.dynamics.lead(), *self.round_shape))

    def shown_rounds(self, own: Array, flat: Array) -> Array:
        """The values that an action chooses among, from the game's own state and the flat rounds."""
        return self.unflatten(flat)

    def _cells(self, values: Array) -> Array:
        if values.shape[1:] != self.round_shape:
            raise ValueError(
                f"A round of {self.name} has shape {self.round_shape} here, not {values.shape[1:]}. "
                "Give one value for each agent" + ("." if len(self.round_shape) == 1 else " and outcome.")
            )
        return values.reshape(len(values), -1)

    def _with_shares(self, flat: Array, present: Array) -> Array:
        """Flat rounds with 0 for NaN, and then each agent's share times n, from who is `present` [T, agents]."""
        claims = present * self.claims
        if not (totals := claims.sum(axis=1, keepdims=True)).all():
            raise ValueError(f"A round has nobody present. {NOBODY_CURE}")
        return np.hstack([np.where(np.isnan(flat), 0.0, flat), claims * (self.n_agents / totals)])

    def unflatten(self, flat: Array) -> Array:
        """Flat rounds […, width] as new arrays of values, with NaN for an absent agent."""
        values = flat[..., : math.prod(self.round_shape)].reshape(*flat.shape[:-1], *self.round_shape).copy()
        if self.absences:
            shares = flat[..., self.dynamics.width - self.n_agents : self.dynamics.width]
            np.copyto(values, np.nan, where=(shares if self.items else shares[..., None, :]) == 0)
        return values

    def legal(self, values: Array, locate: Callable[[tuple[int, ...]], str]) -> Array:
        """`values`, if the game takes them all. `locate` names the place of an index."""
        if values.min() >= 0 and values.max() <= min(self.largest_value, limits.VALUE):
            return values
        refuse_bad_values(values, locate, self.absences)
        cure = (
            f"{self.name} takes no value above {self.largest_value:g}. Scale the values down, or use an unbounded game."
        )
        refuse_values(values > self.largest_value, values, locate, cure)
        return values

    def from_unit(self, numbers: Array) -> Array:
        """The flat round made from numbers in [0, 1], as the built-in adversaries make theirs."""
        values = np.zeros(self.dynamics.width)
        values[: numbers.size] = numbers.ravel()
        note_presence(self.dynamics.absences, self.dynamics, values)
        self.dynamics.to_valid_round(values, numbers.ndim == 2)
        return values


VALUE_CURE = f"Values must be finite and not negative: give a number from 0 to {limits.VALUE:g}."
ABSENCE_HINT = "To mark an absent agent so, pass absences=True, or for a file missing='absent'."
NOBODY_CURE = "Give some agent a value, or leave the round out. Reading with missing='absent' skips such rounds."


def presence_in(values: Array, on_offer: Array | None = None) -> Array:
    """[rounds, agents]: who has a value that is not NaN for the item, or for some outcome on offer."""
    known = ~np.isnan(values)
    if known.ndim == 2:
        return known
    return np.asarray((known if on_offer is None else known & on_offer[..., None]).any(axis=1))


def refuse_bad_values(values: Array, locate: Callable[[tuple[int, ...]], str], absences: bool) -> None:
    """Those that no game takes."""
    refuse_values((values < 0) | (values > limits.VALUE), values, locate, VALUE_CURE)
    if not absences:
        refuse_values(np.isnan(values), values, locate, f"{VALUE_CURE} {ABSENCE_HINT}")


def refuse_values(bad: Array, values: Array, locate: Callable[[tuple[int, ...]], str], cure: str) -> None:
    if bad.any():
        index = tuple(int(i) for i in np.unravel_index(bad.argmax(), bad.shape))
        raise ValueError(f"{locate(index)} is {values[index]:.12g}. {cure}")
