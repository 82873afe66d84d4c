"""Agents who are absent from some rounds. This goes beyond the paper.

NaN marks an absent agent. A flat round then has 0 for her values, and ends in each agent's share of it, times n.
"""

from typing import Any, Self

import numpy as np
from typing_extensions import override

from fairgym.adversaries import draw_any
from fairgym.adversaries.generators import Generators
from fairgym.features.base import Feature
from fairgym.features.blocks import Block
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics
from fairgym.games.rounds import NOBODY_CURE, Rounds, presence_in
from fairgym.games.spec import Proof, Spec
from fairgym.jit import compilable, row
from fairgym.state import State
from fairgym.support import Array
from fairgym.support.labels import numbered
from fairgym.support.parts import Argument
from fairgym.theory.memory import Memory


@compilable
def _share_out(game: Dynamics, values: Array) -> None:
    """Fill in the shares of a generator's round, in which only an item can mark an agent absent."""
    claims = 0.0
    for i in range(game.n_agents):
        values[game.shares_at + i] = game.claim(i) * (values[i] >= 0)
        values[i] = max(0.0, values[i])  # which is 0 for NaN
        claims += values[game.shares_at + i]
    for i in range(game.n_agents):
        values[game.shares_at + i] *= game.n_agents / claims


class _MarkingGenerators(Generators):
    @override
    def draw(self, game: Dynamics, state: State, env: int, values: Array) -> bool:
        whole_table = draw_any(state.scalars[env].adversary, game, state, env, values)
        _share_out(game, values)
        return whole_table


class _WithShares(Rounds):
    """It goes in front of a game's own kind of `Rounds`."""

    takes_blanks = True

    @override
    def in_order(self, given: Any, origin: str, agents: list[str] | None, outcomes: list[str] | None = None) -> Any:
        return super().in_order(given, origin, agents or numbered(self._game.n_agents), outcomes)

    @override
    def flatten(self, values: Array, on_offer: Array | None = None) -> Array:
        """An agent is absent only if she has no value for any outcome on offer."""
        values = self._whole(values)
        claims = presence_in(values, None if on_offer is None else on_offer > 0) * self._game.claims
        if not (totals := claims.sum(axis=1, keepdims=True)).all():
            raise ValueError(f"A round has nobody present. {NOBODY_CURE}")
        flat = super().flatten(np.where(np.isnan(values), 0.0, values), on_offer)
        return np.hstack([flat, claims * (self._game.n_agents / totals)])

    @override
    def from_blocks(self, values: Array, blocks: dict[str, Array]) -> Array:
        present = blocks[Present.name] > 0
        return super().from_blocks(np.where(present if values.ndim == 2 else present[:, None], values, np.nan), blocks)

    @override
    def unflatten(self, flat: Array) -> Array:
        values, absent = super().unflatten(flat), ~self.present(flat)
        np.copyto(values, np.nan, where=absent if absent.ndim == values.ndim else absent[..., None, :])
        return values

    @override
    def present(self, flat: Array) -> Array:
        dynamics = self._game.dynamics
        return flat[..., dynamics.shares_at : dynamics.width] > 0

    @override
    def draw_presence(self, rng: np.random.Generator) -> Array:
        return rng.permutation(self._game.n_agents) < rng.integers(1, self._game.n_agents + 1)

    @override
    def _prepare(self, values: Array) -> None:
        _share_out(self._game.dynamics, values)


class Present(Block):
    """With absences, who is present in the waiting round."""

    name, is_fraction = "present", True

    @staticmethod
    @override
    def shape(game: Game, memory: Memory) -> tuple[int, ...] | None:
        return (game.n_agents,) if game.spec.has_shares else None

    @staticmethod
    @compilable
    @override
    def write(start: int, game: Dynamics, state: State, env: int, out: Array) -> None:
        for i in range(game.n_agents):
            out[start + i] = game.is_present(row(state.values, env), i)


class Absences(Feature):
    arguments = (Argument("absences", bool, "Agents may be absent from a round.", heading="absences"),)
    blocks = (Present,)
    note_on_shares = " A round that she missed counts at the others' mean value, and she is entitled to no part of it."

    @classmethod
    @override
    def asked_for(cls, chosen: dict[str, Any], given: dict[str, Any]) -> Self | None:
        if chosen.get("absences", False) not in (True, False):
            raise ValueError(f"absences must be True or False, not {chosen['absences']!r}.")
        return cls() if chosen.get("absences") else None

    @override
    def own_arguments(self) -> dict[str, Any]:
        return {"absences": True}

    @override
    def check(self, game: Game) -> None:
        if not game.compiled:
            raise ValueError(
                f"{game.name} is your own game, so fairgym cannot know what an absent agent is owed. "
                "Leave absences out, or use a built-in game."
            )
        super().check(game)

    @override
    def amend(self, spec: Spec) -> Spec:
        """The barrier and the solver do not carry over. An item for an absent agent goes to the next present one."""
        return spec._replace(
            proved=spec.proved & ~(Proof.BARRIER | Proof.SOLVER),
            fastest_rise=max(spec.fastest_rise, 1.0 * spec.steps),
            variant="with absences",
            has_shares=True,
            reports_replaced=True,
            rounds_type=type("Rounds", (_WithShares, spec.rounds_type or Rounds), {}),
            mask_block=spec.mask_block or Present.name,
        )

    @override
    def wrap(self, source: Any, external_rounds: bool) -> Any:
        return _MarkingGenerators(*source) if isinstance(source, Generators) else source
