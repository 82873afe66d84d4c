"""A user's own fairness notion, in plain NumPy, and its adapter to the engine."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fairgym.games.base import Arithmetic, Blocks, Game, ratio
from fairgym.games.layout import LIMIT
from fairgym.games.public_decision import read_table
from fairgym.support import Array
from fairgym.support.checks import real_number, whole_number
from fairgym.support.compiling import uncompiled


class CustomGame:
    """Subclass this, and pass the class to `fairgym.register_game`.

    `__init__(self, n_agents, **options)` sets `requirements` and `actions`, two lists of names, and
    `sigma2`, the σ² of local balance. A round is one value for each agent, or with `public = True`
    a table [actions, agents]. A signed deficit is gap/scale, and the scale is 1 unless
    `next_scale` says otherwise.
    """

    requirements: Sequence[Any]
    actions: Sequence[Any]
    sigma2: float
    public: bool = False
    largest_value: float = np.inf
    first_scale: float = 1.0

    def next_gaps(self, gaps: Array, values: Array) -> Array:
        """[actions, requirements]: the signed gaps after each action. Memory has already acted on `gaps`."""
        raise NotImplementedError

    def next_scale(self, scale: Array, values: Array) -> Array:
        """[actions, requirements]: the scale after each action."""
        return np.tile(scale, (len(self.actions), 1))

    def reference_actions(self, values: Array) -> Sequence[int] | Array:
        """The reference actions of local balance, equally many in every round. By default, all."""
        return range(len(self.actions))

    def utilities(self, values: Array) -> Array:
        """[actions, agents]: what each action delivers. By default, action i gives agent i the item."""
        return values if self.public else np.diag(values)


class CustomArithmetic(Arithmetic):
    """Runs uncompiled. Its observation has a whole table of next deficits, as in PublicDecision."""

    game: "Adapter"

    def settle(self, gaps: Array, scale: Array, values: Array, action: int) -> None:
        next_gaps, next_scale = self.game.tables(gaps, scale, values)
        gaps[:], scale[:] = next_gaps[action], next_scale[action]

    def observe(self, out: Array, gaps: Array, scale: Array, values: Array, gamma: float, leaving: Array) -> None:
        next_gaps, next_scale = self.game.tables(gamma * gaps - leaving[: self.size], scale, values)
        after = [ratio(*pair) for pair in zip(next_gaps.flat, next_scale.flat, strict=True)]
        own = np.concatenate([list(map(ratio, gaps, scale)), values, gaps, scale, after])
        out[: len(own)] = own.clip(-LIMIT, LIMIT)

    def foresee(self, observation: Array, base: Array, after: Array) -> None:
        read_table(observation, 3 * self.size + self.width, base, after)

    def move_shares(self, shares: Array, values: Array, action: int) -> None:
        utilities = self.game.utilities(values)
        shares += utilities.max(axis=0) - self.n_agents * utilities[action]

    def owed(self, observation: Array, requirement: int) -> float:
        return observation[self.size + self.width + requirement]

    def relieve(self, observation: Array, requirement: int) -> int:
        table = observation[3 * self.size + self.width :][: self.n_actions * self.size]
        return int(table[requirement :: self.size].argmin())

    def favourite(self, observation: Array, agent: int) -> int:
        return int(self.game.utilities(observation[self.values_at() :])[:, agent].argmax())

    def worth(self, values: Array, action: int, agent: int) -> float:
        return self.game.utilities(values)[action, agent]

    def best_worth(self, values: Array, agent: int) -> float:
        return self.game.utilities(values)[:, agent].max()

    def delivered(self, values: Array, action: int) -> float:
        return self.game.utilities(values)[action].sum()

    def admit(self, values: Array, whole_table: bool) -> None:
        n = self.n_agents
        if self.width > n and not whole_table:
            values[:] = (values[:n] * (np.arange(self.n_actions)[:, None] == np.arange(n) % self.n_actions)).flat


class Adapter(Game):
    """Presents a `CustomGame` as a `Game`, and checks what the user's code returns."""

    items = False
    compiled = False

    def __init__(self, name: str, custom: CustomGame, n_agents: int) -> None:
        super().__init__(n_agents)
        self.name, self.custom = name, custom
        for attribute in ("requirements", "actions", "sigma2"):
            if not hasattr(custom, attribute):
                raise ValueError(f"The game {name} has no {attribute}. Set self.{attribute} in its __init__.")
        self.n_requirements = whole_number("The number of requirements", len(custom.requirements), 2)
        self.n_actions = whole_number("The number of actions", len(custom.actions), 1)
        self.sigma2 = real_number("sigma2", custom.sigma2, 1)
        self.first_scale, self.largest_value = float(custom.first_scale), custom.largest_value
        if custom.public:
            self.round_shape = (self.n_actions, n_agents)
        self.n_references = len(custom.reference_actions(np.zeros(self.round_shape)))
        arithmetic: Any = self.make_arithmetic(CustomArithmetic)
        arithmetic.game = self
        self.arithmetic = arithmetic

    def is_like(self, other: Game) -> bool:
        return super().is_like(other) and self.name == other.name

    def blocks(self) -> Blocks:
        m = self.n_requirements
        return {
            "deficits": (m,),
            "values": self.round_shape,
            "gaps": (m,),
            "scale": (m,),
            "if_chosen": (self.n_actions, m),
        }

    @functools.cached_property
    def touched(self) -> Array:
        return np.tile(np.arange(self.n_requirements), (self.n_actions, 1))

    def requirement_names(self, agents: list[str]) -> list[str]:
        return [str(name) for name in self.custom.requirements]

    def action_names(self, agents: list[str]) -> list[str]:
        return [str(name) for name in self.custom.actions]

    def served(self, actions: Array) -> Array:
        if self.custom.public:
            return super().served(actions)
        return (self.utilities(np.full(self.n_agents, min(1.0, self.largest_value))) > 0)[actions]

    def by_agent(self, numbers: Array) -> Array:
        return np.broadcast_to(numbers[:, None], (len(numbers), self.n_agents, self.n_requirements))

    def welfares(self, values: Array) -> Array:
        return np.array([self.utilities(row).sum(axis=1) for row in values])

    def reference_actions(self, values: Array) -> Array:
        actions = np.asarray(self.custom.reference_actions(self._round(values)))
        if actions.shape != (self.n_references,) or not np.isin(actions, range(self.n_actions)).all():
            raise ValueError(
                f"{self.name}.reference_actions gave {actions.tolist()}. "
                f"Return {self.n_references} indices below {self.n_actions} in every round."
            )
        return actions.astype(int)

    def bind(self, function: Callable[..., Any], *args: Any) -> Callable[..., Any]:
        return uncompiled(function)

    def tables(self, gaps: Array, scale: Array, values: Array) -> tuple[Array, Array]:
        custom, m = self.custom, self.n_requirements
        return (
            self._checked("next_gaps", custom.next_gaps(gaps.copy(), self._round(values)), m),
            self._checked("next_scale", custom.next_scale(scale.copy(), self._round(values)), m),
        )

    def utilities(self, values: Array) -> Array:
        return self._checked("utilities", self.custom.utilities(self._round(values)), self.n_agents)

    def _round(self, values: Array) -> Array:
        return values[: self.arithmetic.width].astype(float).reshape(self.round_shape)

    def _checked(self, method: str, table: Any, columns: int) -> Array:
        table = np.asarray(table, dtype=float)
        if table.shape != (self.n_actions, columns) or not np.isfinite(table).all():
            raise ValueError(
                f"{self.name}.{method} must return finite numbers of shape {(self.n_actions, columns)}, "
                f"one row for each action. It returned shape {table.shape}: {table.ravel()[:8].tolist()}."
            )
        return table
