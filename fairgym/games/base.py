"""What every game provides."""

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from typing_extensions import override

from fairgym.games.dynamics import Dynamics
from fairgym.games.layout import Layout, starts_in
from fairgym.games.rounds import Rounds
from fairgym.games.spec import LARGEST_GENERATED, Proof, Spec
from fairgym.jit import Kernel
from fairgym.support import Array
from fairgym.support.parts import Argument


@dataclass(frozen=True, eq=False)
class Game:
    """A fairness notion for some agents. A subclass writes `describe`, and names its `dynamics_type`.

    Each of its own `arguments` is a further field. `Settings` gives the fields below.

    Attributes:
        entitlements: Checked, in the agents' order.
        agents: Their names, where entitlements give them any.
        features: Each has a method `amend`, which changes the spec.
        starts: Where each block of an observation starts.
    """

    dynamics_type: ClassVar[type[Dynamics]]
    arguments: ClassVar[tuple[Argument, ...]] = ()
    compiled: ClassVar[bool] = True

    n_agents: int
    _: dataclasses.KW_ONLY
    entitlements: tuple[float, ...] | None = None
    agents: list[str] | None = None
    features: tuple[Any, ...] = ()
    starts: Any = None

    # What a game writes. All but the first have defaults.

    def describe(self) -> Spec:
        """Raises ValueError for a bad argument."""
        raise NotImplementedError

    @functools.cached_property
    def touched(self) -> Array:
        """[actions, count]: the entries of `deficits` in which each action differs from the base. By default, all."""
        return np.tile(self.tracked, (self.n_actions, 1))

    @functools.cached_property
    def tracked(self) -> Array:
        """[m]: the entries of `deficits` that are requirements."""
        return np.arange(self.n_requirements)

    def requirement_names(self, agents: list[str]) -> list[str]:
        return agents

    def action_names(self, agents: list[str]) -> list[str]:
        return agents if self.spec.items else [str(action) for action in range(self.n_actions)]

    def reference_actions(self, values: Array) -> Array:
        """[n]: the reference actions of local balance, for a flat round."""
        return np.arange(self.n_agents)

    def reference_weights(self, blocks: dict[str, Array]) -> Array | None:
        """[B, actions]: for a game whose local balance weighs all actions, and anew in each step, those weights."""
        return None

    def shares_of(self, flat_round: Array) -> Array:
        """[agents]: the share of a round that is due to each."""
        shares = self.rounds.present(flat_round) * self.fair_shares
        return shares / shares.sum()

    @functools.cached_property
    def weights(self) -> Array | None:
        """[agents]: what their shares are in proportion to, if that is given."""
        return None if self.entitlements is None else np.array(self.entitlements, dtype=float)

    def rounds_shown(self, blocks: dict[str, Array]) -> Array:
        """[B, lead + 1, width]: the flat rounds behind observations. The waiting one is last.

        Those before it count only at the start of an episode.
        """
        return self.rounds.from_blocks(blocks["values"], blocks)[:, None]

    def rows_on_show(self, blocks: dict[str, Array], masks: Array) -> Array:
        """The rows of one observation's table `values` that are in play, the most important first."""
        values = blocks["values"]
        offered = np.flatnonzero(masks.reshape(len(values), -1).any(axis=1))
        return offered[np.argsort(-np.nansum(values[offered], axis=1), kind="stable")]

    def delivered_by(self, values: Array) -> Array:
        """[B, actions]: what each action delivers, from the blocks `values`. It is 0 where those do not tell."""
        delivered = values.sum(axis=2) if self.is_public else values.reshape(len(values), -1)
        return delivered if delivered.shape[1] == self.n_actions else np.zeros((len(values), self.n_actions))

    def fair_lotteries(self, values: Array) -> Array | None:
        """[rounds, actions]: for a game that owes each agent her mean value under a lottery, those of these rounds."""
        return None

    def own_arguments(self) -> dict[str, Any]:
        """The values of `arguments`, with each default worked out."""
        return {argument.name: getattr(self, argument.name) for argument in self.arguments}

    @classmethod
    def defaults_for(cls, data_shape: tuple[int, ...]) -> dict[str, Any]:
        """Its arguments that follow from data of this shape, unless they are given."""
        return {}

    @classmethod
    def agents_in(cls, options: dict[str, Any]) -> list[Any] | None:
        """The agents' names or numbers, if its own arguments list them."""
        return None

    @classmethod
    def by_position(cls, options: dict[str, Any], agents: list[str]) -> dict[str, Any]:
        """The same arguments, in which its own no longer name these agents."""
        return options

    @classmethod
    def preset(cls, n_agents: int, with_data: bool) -> dict[str, Any]:
        """Its own defaults for the environment's arguments. A comparison also plays its `generators` and `rules`."""
        return {}

    # What follows from those.

    @functools.cached_property
    def spec(self) -> Spec:
        spec = self.describe()
        if self.dynamics_type.is_offered is not Dynamics.is_offered:
            spec = spec._replace(mask_block="on_offer")
        return functools.reduce(lambda spec, feature: feature.amend(spec), self.features, spec)

    @functools.cached_property
    def dynamics(self) -> Dynamics:
        spec, n = self.spec, self.n_agents
        cells = math.prod(spec.round_shape)
        return self.dynamics_type(
            n_agents=n,
            n_actions=spec.n_actions,
            size=(size := math.prod(spec.blocks["deficits"])),
            per_agent=max(1, (size - spec.n_shared) // n),
            nobody=n if self.matches else -1,
            width=cells + spec.flags + n * spec.has_shares,
            rows=cells // n,
            steps=spec.steps,
            lead=spec.lead,
            shares_at=cells + spec.flags if spec.has_shares else -1,
            weighted=int(self.is_weighted),
            replaces=int(spec.reports_replaced),
            unit=float(spec.unit),
            costs=spec.costs,
            constants=np.array(spec.constants, dtype=float),
            n_constants=len(spec.constants),
            claims=None if self.weights is None else self.claims,
            own=starts_in(self.state_layout, ["values", "utilities", "rounds_present", "trials"]),
            at=self.starts,
        )

    @functools.cached_property
    def rounds(self) -> Rounds:
        return (self.spec.rounds_type or Rounds)(self)

    @functools.cached_property
    def state_layout(self) -> Layout:
        return Layout(dict(self.spec.state))

    @property
    def name(self) -> str:
        return type(self).__name__

    @property
    def n_actions(self) -> int:
        return self.spec.n_actions

    @property
    def n_requirements(self) -> int:
        return self.spec.n_requirements

    @property
    def round_shape(self) -> tuple[int, ...]:
        return self.spec.round_shape

    @functools.cached_property
    def claims(self) -> Array:
        """[agents]: the entitlements, times n."""
        weights = np.ones(self.n_agents) if self.weights is None else self.weights / self.weights.max()
        return self.n_agents * weights / weights.sum()

    @functools.cached_property
    def fair_shares(self) -> Array:
        """[agents]: the share of all that she is offered which is due to each."""
        return self.claims / self.n_agents

    @functools.cached_property
    def unequal(self) -> bool:
        return self.weights is not None and bool(self.weights.min() < self.weights.max())

    @property
    def is_public(self) -> bool:
        """Whether a round is a table with a row for each action."""
        return len(self.round_shape) == 2 and not self.matches

    @property
    def has_single_items(self) -> bool:
        """Whether a round is one item, and an action its recipient."""
        return self.spec.items and len(self.round_shape) == 1

    @property
    def matches(self) -> bool:
        """Whether a round is a table with a row for each item. Its last action is then for nobody."""
        return self.spec.row_kind == "item"

    @property
    def unbounded(self) -> bool:
        """Whether an adversary may raise values at will."""
        return self.spec.largest_value >= LARGEST_GENERATED and not len(self.spec.value_set)

    @property
    def has_own_spread(self) -> bool:
        """Whether its steps add to A(t) what no other block of an observation shows."""
        return self.spec.steps > 1 or self.dynamics_type.spread is not Dynamics.spread

    @property
    def is_weighted(self) -> bool:
        """Whether its bounds grow with A(t). Otherwise that is max w · M(t), and they are stated in M(t)."""
        return self.has_own_spread or self.spec.has_shares

    @property
    def step_cost(self) -> float:
        """How many times as long a step takes as in a built-in game of the same size. A search narrows by it."""
        return 1.0

    def has(self, proof: Proof) -> bool:
        return proof in self.spec.proved

    def replace(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)

    @override
    def __getstate__(self) -> dict[str, Any]:
        """Only its fields go to another process, where all else is worked out again."""
        return {field.name: vars(self)[field.name] for field in dataclasses.fields(self) if field.name in vars(self)}

    def is_like(self, other: "Game") -> bool:
        """Whether both compute alike, as a game does and its bounded form."""
        mine, theirs = (game.dynamics._replace(at=None, own=None) for game in (self, other))
        return type(mine) is type(theirs) and all(map(np.array_equal, mine, theirs))  # type: ignore[arg-type]

    def by_agent(self, numbers: Array) -> Array:
        """[B, m] by requirement, as [B, agents, …]: the requirements that each agent's values move."""
        if self.spec.has_owners:
            return numbers[:, : numbers.shape[1] - self.spec.n_shared].reshape(len(numbers), self.n_agents, -1)
        return np.broadcast_to(numbers[:, None], (len(numbers), self.n_agents, self.n_requirements))

    def kernel(self, function: Callable[..., Any], *given: Any, work: float = 1.0) -> Kernel:
        """One that takes this game's dynamics. A game whose dynamics cannot be compiled keeps it in Python."""
        return Kernel(function, *given, work=work)
