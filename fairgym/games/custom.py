"""A user's own fairness notion, in plain NumPy, and its adapter to the engine."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics, GameState, ratio, spread_over_outcomes
from fairgym.games.layout import clip
from fairgym.games.rounds import Locate, Rounds, refuse_values
from fairgym.games.spec import Spec
from fairgym.jit import Kernel, record
from fairgym.support import Array
from fairgym.support.checks import accepts, real_number, whole_number
from fairgym.support.parts import is_batched
from fairgym.support.pickling import pickled_by_name

# How the compiled loop plays a user's game: Python has worked out each action's result, and the loop looks it up.


@pickled_by_name
class TabledDynamics(Dynamics):
    """After a round's `width` values come each action's next gaps, next scale, utilities and mask."""

    def row_of(self, action: int) -> int:
        return self.width + action * (2 * self.size + self.n_agents + 1)

    @override
    def is_offered(self, s: GameState, action: int) -> bool:
        return self.at.mask < 0 or s.values[self.row_of(action + 1) - 1] > 0

    @override
    def apply(self, s: GameState, action: int) -> bool:
        row = self.row_of(action)
        for q in range(self.size):
            s.gaps[q] = s.values[row + q]
            s.scale[q] = s.values[row + self.size + q]
        return True

    @override
    def observe(self, s: GameState, out: Array) -> None:
        gaps = s.gaps
        scale = s.scale
        values = s.values
        size = self.size
        width = self.width
        at = self.at
        for k in range(width):
            out[at.values + k] = clip(values[k])
        for q in range(size):
            out[at.deficits + q] = ratio(gaps[q], scale[q])
            out[at.gaps + q] = clip(gaps[q])
            out[at.scale + q] = clip(scale[q])
            for action in range(self.n_actions):
                row = self.row_of(action)
                out[at.if_chosen + action * size + q] = ratio(values[row + q], values[row + size + q])

    @override
    def move_proportional_gaps(self, s: GameState, gaps: Array, action: int) -> None:
        values = s.values
        for i in range(self.n_agents):
            best = self.worth(values, 0, i)
            for other in range(self.n_actions):
                best = max(best, self.worth(values, other, i))
            gaps[i] += best - self.n_agents * self.worth(values, action, i)

    @override
    def worth(self, values: Array, action: int, agent: int) -> float:
        return values[self.row_of(action) + 2 * self.size + agent]

    @override
    def delivered(self, values: Array, action: int) -> float:
        total = 0.0
        for i in range(self.n_agents):
            total += self.worth(values, action, i)
        return total

    @override
    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        if self.width > self.n_agents and not whole_table:
            spread_over_outcomes(self, values)


record(TabledDynamics)


class PlainWorthDynamics(TabledDynamics):
    """For rules and the shield, in a game that keeps the default `utilities`. An observation's values show those."""

    @override
    def worth(self, values: Array, action: int, agent: int) -> float:
        if self.rows > 1:
            return np.float64(values[action * self.n_agents + agent])
        return np.float64(values[agent]) if action == agent or self.n_actions == 1 else 0.0


class CustomGame:
    """Your own fairness notion. Subclass this, and pass the class to `register_game`.

    Write `next_gaps`, and an `__init__(self, n_agents, **options)` that sets the first three attributes.
    A signed deficit is gap/scale.

    Attributes:
        requirements: A name for each thing that is to stay fair; at least 2.
        actions: A name for each action.
        sigma2: The σ² of local balance, at least 1.
        public: Whether a round is a table [actions, agents], in place of one value for each agent.
        largest_value: Larger values are refused.
        first_scale: Every scale at the start.
    """

    requirements: Sequence[Any]
    actions: Sequence[Any]
    sigma2: float
    public: bool = False
    largest_value: float = np.inf
    first_scale: float = 1.0

    def next_gaps(self, gaps: Array, values: Array) -> Array:
        """[actions, requirements]: the signed gaps after each action.

        Args:
            gaps: [requirements], in the unit of the values. Memory has already acted on them.
            values: The round, [agents], or in a public game [actions, agents].
        """
        raise NotImplementedError

    def next_scale(self, scale: Array, values: Array) -> Array:
        """[actions, requirements]: the scale after each action. By default it stays.

        Args:
            scale: [requirements], in the unit of the values.
            values: The round, [agents], or in a public game [actions, agents].
        """
        return np.repeat(scale[..., None, :], len(self.actions), axis=-2)

    def reference_actions(self, values: Array) -> Sequence[int] | Array:
        """The reference actions of local balance, equally many in every round. By default, all.

        Args:
            values: The round, [agents], or in a public game [actions, agents].
        """
        return range(len(self.actions))

    def valid_round(self, values: Array) -> Array:
        """The round itself if your game can have it, and otherwise one like it that it can. By default, all are valid.

        The rounds of built-in adversaries and of the attacks pass through this. Data that it would change is refused.

        Args:
            values: The round, [agents], or in a public game [actions, agents]. It is never a batch.
        """
        return values

    def action_masks(self, values: Array) -> Array:
        """[actions]: which are on offer, at least one. By default, all. Any other is replaced by the next on offer.

        Args:
            values: The round, [agents], or in a public game [actions, agents].
        """
        return np.ones((*values.shape[: -2 if self.public else -1], len(self.actions)), dtype=bool)

    def utilities(self, values: Array) -> Array:
        """[actions, agents]: what each action delivers. By default, action i gives agent i the item.

        Args:
            values: The round, [agents], or in a public game [actions, agents].
        """
        return values if self.public else values[..., None, :] * np.eye(values.shape[-1])


class CustomDynamics(Dynamics):
    """For rules and the shield, in a game with `utilities` of its own. They run uncompiled, since they call those."""

    game: "Adapter"

    @override
    def observe(self, s: GameState, out: Array) -> None:
        self.game.tabled_dynamics.observe(s, out)

    @override
    def worth(self, values: Array, action: int, agent: int) -> float:
        return self.game.utilities(values)[action, agent]

    @override
    def best_worth(self, values: Array, agent: int) -> float:
        return self.game.utilities(values)[:, agent].max()

    @override
    def delivered(self, values: Array, action: int) -> float:
        return self.game.utilities(values)[action].sum()

    @override
    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        self.game.tabled_dynamics.to_valid_round(values, whole_table)


class _RestrictedRounds(Rounds):
    """The rounds of a game that has its own `valid_round`."""

    @override
    def made_valid(self, rounds: Array) -> Array:
        shape = self._spec.round_shape
        if not rounds.size:
            return rounds
        valid = np.array([self._game.custom.valid_round(one.copy()) for one in rounds.reshape(-1, *shape)], dtype=float)
        if valid.shape[1:] != shape or not (valid >= 0).all():
            raise ValueError(
                f"{self._game.name}.valid_round must return a round of shape {shape}, with no negative value."
            )
        return valid.reshape(rounds.shape)

    @override
    def legal(self, values: Array, locate: Locate) -> Array:
        values = super().legal(values, locate)
        if values.shape[-len(self._spec.round_shape) :] == self._spec.round_shape:
            cure = f"{self._game.name}.valid_round would change that. Give rounds that it leaves as they are."
            refuse_values(~np.isclose(self.made_valid(values), values, atol=0), values, locate, cure)
        return values


@dataclass(frozen=True, eq=False, kw_only=True)
class Adapter(Game):
    """Presents a `CustomGame` as a `Game`, and checks what the user's code returns."""

    dynamics_type = CustomDynamics
    compiled = False

    custom: CustomGame

    @property
    @override
    def name(self) -> str:
        return type(self.custom).__name__

    @functools.cached_property
    def batched(self) -> bool:
        return is_batched(self.custom)

    @override
    def describe(self) -> Spec:
        custom = self.custom
        n = self.n_agents
        for attribute in ("requirements", "actions", "sigma2"):
            if not hasattr(custom, attribute):
                raise ValueError(f"The game {self.name} has no {attribute}. Set self.{attribute} in its __init__.")
        m = whole_number("The number of requirements", len(custom.requirements), 2)
        k = whole_number("The number of actions", len(custom.actions), 1)
        shape = (k, n) if custom.public else (n,)
        has_masks = not self._keeps("action_masks")
        if has_masks and not accepts(custom.action_masks, None):
            raise ValueError(f"{self.name}.action_masks must take the round. Write action_masks(self, values).")
        return Spec(
            n_actions=k,
            n_requirements=m,
            round_shape=shape,
            blocks={"deficits": (m,), "values": shape, "gaps": (m,), "scale": (m,), "if_chosen": (k, m)},
            first_scale=float(custom.first_scale),
            largest_value=custom.largest_value,
            sigma2=real_number("sigma2", custom.sigma2, 1),
            n_references=len(self._references(np.zeros(shape))),
            rounds_type=None if self._keeps("valid_round") else _RestrictedRounds,
            items=False,
            has_owners=False,
            scratch=k * (2 * m + n + 1),
            mask_block="on_offer" if has_masks else None,
            reports_replaced=has_masks,
        )

    @functools.cached_property
    @override
    def dynamics(self) -> Dynamics:
        dynamics = super().dynamics
        if self._keeps("utilities"):
            return PlainWorthDynamics(*dynamics)
        vars(dynamics)["game"] = self
        return dynamics

    def _keeps(self, method: str) -> bool:
        """Whether the user's game has left this method as it is."""
        return getattr(getattr(self.custom, method), "__func__", None) is getattr(CustomGame, method)

    @override
    def kernel(self, function: Callable[..., Any], *given: Any, work: float = 1.0) -> Kernel:
        return Kernel(function, *given, work=work, compiles=self._keeps("utilities"))

    @property
    @override
    def step_cost(self) -> float:
        """It is high where Python is called once for each environment."""
        return 1.5 if self.batched and self._keeps("utilities") and self._keeps("valid_round") else 40

    @functools.cached_property
    def tabled_dynamics(self) -> Dynamics:
        """What the engine's compiled loop plays."""
        return TabledDynamics(*self.dynamics)

    @override
    def is_like(self, other: Game) -> bool:
        return super().is_like(other) and self.name == other.name

    @override
    def requirement_names(self, agents: list[str]) -> list[str]:
        return [str(name) for name in self.custom.requirements]

    @override
    def action_names(self, agents: list[str]) -> list[str]:
        return [str(name) for name in self.custom.actions]

    @override
    def reference_actions(self, values: Array) -> Array:
        actions = self._references(self._rounds(values[None])[0])
        if actions.shape != (self.spec.n_references,) or not np.isin(actions, range(self.n_actions)).all():
            raise ValueError(
                f"{self.name}.reference_actions gave {actions.tolist()}. "
                f"Return {self.spec.n_references} indices below {self.n_actions} in every round."
            )
        return actions.astype(int)

    def tabulate(self, gaps: Array, scale: Array, rounds: Array) -> None:
        """Fill in the rest of each flat round [B, width + scratch] with what each action would do."""
        m = self.n_requirements
        values = self.rounds.made_valid(self._rounds(rounds))
        rounds[:, : self.dynamics.width] = values.reshape(len(rounds), -1)
        tables = (
            self._called("next_gaps", m, gaps, values),
            self._called("next_scale", m, scale, values),
            self._called("utilities", self.n_agents, values),
            self._masks(values)[..., None],
        )
        rounds[:, self.dynamics.width :] = np.concatenate(tables, axis=2).reshape(len(rounds), -1)

    def _masks(self, values: Array) -> Array:
        """[B, actions]"""
        shape = len(values), self.n_actions
        if not self.spec.mask_block:
            return np.ones(shape)
        function = self.custom.action_masks
        masks = np.asarray(function(values.copy()) if self.batched else list(map(function, values.copy())), dtype=bool)
        if masks.shape != shape or not masks.any(axis=1).all():
            raise ValueError(
                f"{self.name}.action_masks must return {self.n_actions} flags for each round, of which at least one is "
                f"true. It returned {masks.tolist()!r:.100}."
            )
        return masks

    def utilities(self, values: Array) -> Array:
        return self._called("utilities", self.n_agents, self._rounds(values[None]))[0]

    def _references(self, values: Array) -> Array:
        actions = np.asarray(self.custom.reference_actions(values[None] if self.batched else values))
        return actions[0] if self.batched and actions.ndim == 2 else actions

    def _rounds(self, flat: Array) -> Array:
        return np.array(flat[:, : self.dynamics.width], dtype=float).reshape(-1, *self.round_shape)

    def _called(self, method: str, columns: int, *batches: Array) -> Array:
        """[B, actions, columns]: what one of the user's methods makes of copies of these."""
        function = getattr(self.custom, method)
        copies = [batch.copy() for batch in batches]
        if self.batched:
            return self._checked(method, function(*copies), (len(batches[0]), self.n_actions, columns))
        return np.array(
            [self._checked(method, function(*own), (self.n_actions, columns)) for own in zip(*copies, strict=True)]
        )

    def _checked(self, method: str, table: Any, shape: tuple[int, ...]) -> Array:
        table = np.asarray(table, dtype=float)
        if table.shape == shape and np.isfinite(table).all():
            return table
        returned = f"shape {table.shape}: {table.ravel()[:8].tolist()}"
        if table.shape == shape and self.batched:
            env = int(np.isfinite(table).all(axis=(1, 2)).argmin())
            returned = f"{table[env][~np.isfinite(table[env])][0]} for environment {env}"
        raise ValueError(
            f"{self.name}.{method} must return finite numbers of shape {shape}, "
            f"one row for each action{' in each environment' if self.batched else ''}. It returned {returned}."
        )
