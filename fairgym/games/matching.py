"""Several items a round, for agents who can each take only so many. This game goes beyond the paper.

A flat round is the table [items, agents], and then a flag for each item: whether the round has it. Each step places
the first of the items left. Action n gives it to nobody. Of the S slots left an agent has s, so she can expect s/S of
the items left, and her gap allows for that.
"""

import functools
import numbers
from dataclasses import dataclass
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.games.assignment import assign, assigned_worth, place_first, working_size
from fairgym.games.base import Game
from fairgym.games.dynamics import Dynamics, GameState, ratio
from fairgym.games.layout import clip
from fairgym.games.rounds import Rounds, refuse_values
from fairgym.games.spec import NOBODY, Proof, Spec
from fairgym.jit import record
from fairgym.support import Array, limits
from fairgym.support.checks import whole_number
from fairgym.support.labels import in_order, is_labelled
from fairgym.support.parts import Argument

_CURE = "Give a whole number from 0 up for each agent, as in [2, 1, 1] or {'Ann': 2, 'Bo': 1}, or one for all."
_CONFLICT = (
    "She is present for other items of that round, and Matching cannot keep one item from her. Mark her absent from "
    "the whole round, or decide that item in a round of its own. If it is only worth 0 to her, write 0, or read the "
    "file with missing='zero' (--missing zero)."
)


class MatchingDynamics(Dynamics):
    """The constants are the capacities. The field `values` holds the items left, and then zeros."""

    @override
    def begin_round(self, s: GameState) -> None:
        n, own, count, capacity = self.n_agents, self.own, 0, 0.0
        for item in range(self.rows):
            if s.round[self.rows * n + item] > 0:
                for i in range(n):
                    s.values[count * n + i] = s.round[item * n + i]
                count += 1
        for cell in range(count * n, self.rows * n):
            s.values[cell] = 0.0
        for i in range(n):
            s.own[own.slots_left + i] = self.constants[i] * self.is_present(s.round, i)
            capacity += s.own[own.slots_left + i]
        s.own[own.slots_left + n] = max(count - capacity, 0.0)
        s.own[own.items_left], s.own[own.all_slots] = count, max(capacity, 1.0 * count)

    def shifts(self, s: GameState, agent: int) -> tuple[float, float, float]:
        """How her gap, times n, moves if she misses the item and if she receives it. Then her next scale."""
        n, slots, later, scale = self.n_agents, s.own[self.own.all_slots], 0.0, max(s.scale[agent], s.values[agent])
        for item in range(1, int(s.own[self.own.items_left])):
            later, scale = later + s.values[item * n + agent], max(scale, s.values[item * n + agent])
        stake = s.values[agent] - later / max(slots - 1, 1.0) if slots > 1 else 0.0
        expected = n * s.own[self.own.slots_left + agent] / slots
        return expected * stake, (expected - n) * stake, scale

    @override
    def apply(self, s: GameState, action: int) -> bool:
        n, own = self.n_agents, self.own
        for i in range(n):
            missed, received, s.scale[i] = self.shifts(s, i)
            s.gaps[i] += received if i == action else missed
        cells = int(s.own[own.items_left]) * n
        for cell in range(cells):
            s.values[cell] = s.values[cell + n] if cell + n < cells else 0.0
        s.own[own.slots_left + action] -= 1
        s.own[own.all_slots] -= 1
        s.own[own.items_left] -= 1
        s.own[own.round_ended] = s.own[own.items_left] <= 0
        return s.own[own.items_left] <= 0

    @override
    def observe(self, s: GameState, out: Array) -> None:
        n, at = self.n_agents, self.at
        for i in range(n):
            missed, received, scale = self.shifts(s, i)
            carried = s.gamma * s.gaps[i] - s.leaving[i]
            out[at.deficits + i] = ratio(s.gaps[i], n * s.scale[i])
            out[at.gaps + i] = clip(s.gaps[i] / n)
            out[at.scale + i] = clip(s.scale[i])
            out[at.if_received + i] = ratio(carried + received, n * scale)
            out[at.if_missed + i] = ratio(carried + missed, n * scale)
        for cell in range(self.rows * n):
            out[at.values + cell] = clip(s.values[cell])
        for action in range(self.n_actions):
            out[at.slots_left + action] = s.own[self.own.slots_left + action]
        out[at.items_left] = s.own[self.own.items_left]

    @override
    def next_deficits(self, observation: Array, base: Array, after: Array) -> None:
        for i in range(self.n_agents):
            base[i], after[i, 0] = observation[self.at.if_missed + i], observation[self.at.if_received + i]
        after[self.nobody, 0] = base[0]

    @override
    def is_offered(self, s: GameState, action: int) -> bool:
        return s.own[self.own.slots_left + action] > 0

    @override
    def spread(self, s: GameState) -> float:
        most = 0.0
        for i in range(self.n_agents):
            most = max(most, s.own[self.own.slots_left + i])
        return most / s.own[self.own.all_slots]

    @override
    def worth(self, values: Array, action: int, agent: int) -> float:
        return self.delivered(values, action) if action == agent else 0.0

    @override
    def delivered(self, values: Array, action: int) -> float:
        return 0.0 if action == self.nobody else values[action]

    @override
    def best_welfare(self, s: GameState, taken: int) -> float:
        """How far the step lowers the best assignment of the items left. A round's steps sum to its best one."""
        n = self.n_agents
        count = int(s.own[self.own.items_left])
        work = s.own[self.own.work :]
        kept_for = 5 * (n + 1) + self.rows - 1  # the last item's place, which is spare after the first step
        if not s.step or work[kept_for] != -count:
            assign(s.values, count, n, s.own[self.own.slots_left :], work)
        best = assigned_worth(s.values, count, n, work)
        place_first(s.values, count, n, taken, work)
        work[kept_for] = 1.0 - count
        return max(best - assigned_worth(s.values[n:], count - 1, n, work), self.delivered(s.values, taken))

    @override
    def move_proportional_gaps(self, s: GameState, gaps: Array, action: int) -> None:
        for i in range(self.n_agents):
            missed, received, _ = self.shifts(s, i)
            gaps[i] += received if i == action else missed

    @override
    def to_valid_round(self, values: Array, whole_table: bool) -> None:
        cells = self.rows * self.n_agents
        for cell in range(cells if whole_table else self.n_agents, cells):
            values[cell] = 0.0
        for item in range(self.rows):
            values[cells + item] = 1.0

    @override
    def items_in_round(self) -> int:
        return self.rows

    @override
    def at_stake(self, values: Array, action: int, agent: int) -> float:
        return values[agent]


record(MatchingDynamics)


class MatchingRounds(Rounds):
    """A table with fewer rows is a round with fewer items. Beside a lone row of values, the others are worth 0."""

    @override
    def _takes(self, shape: tuple[int, ...], origin: str) -> bool:
        k, n = self._spec.round_shape
        if shape[1:] == (n,) and shape[0] > k:
            raise ValueError(
                f"There are {shape[0]} items in {origin}, but n_items is {k}. Raise it, or split the round."
            )
        return shape == (n,) or (shape[1:] == (n,) and shape[0] > 0)

    @override
    def checked(self, given: Any, origin: str) -> Array:
        (values, locate), k = self._numbers(given, origin), self._spec.flags
        values = self.legal(values, locate)
        blank = np.isnan(np.atleast_2d(values))
        refuse_values(blank & ~blank.all(axis=0), np.atleast_2d(values), locate, _CONFLICT)
        return self.flatten(values[None], np.arange(k)[None] < (len(values) if values.ndim == 2 else k))[0]

    @override
    def _whole(self, values: Array) -> Array:
        """NaN stays NaN in the rows that are added."""
        values = values[:, None] if values.ndim == 2 else values
        if (lacking := self._spec.flags - values.shape[1]) > 0:
            values = np.hstack([values, 0.0 * values[:, :1].repeat(lacking, axis=1)])
        return super()._whole(values)

    @override
    def read(self, stream: Any) -> Any:
        stream = stream.in_rounds(self._spec.flags)
        conflicts = np.isnan(stream.values) & stream.present[:, None] & stream.on_offer[..., None]
        if stream.missing != "zero":
            refuse_values(conflicts, stream.values, stream.locate, _CONFLICT)
        return stream.marked(values=np.where(conflicts, 0, stream.values)) if conflicts.any() else stream

    @override
    def from_lines(self, rows: list[Any], labels: list[str | None], key: str) -> tuple[Any, str | None, Any]:
        return rows, key or None, [label or str(item) for item, label in enumerate(labels, start=1)]

    @override
    def item_cells(self, copies: int = 1) -> Array:
        return np.indices(self._spec.round_shape)[0] < copies

    @override
    def hardest_copies(self) -> int:
        """They fill half of the slots."""
        return min(self._spec.steps, int(self._game.slots.sum() // 2))

    @override
    def decision_from(self, actions: list[int]) -> Any:
        return [None if action == self._game.n_agents else action for action in actions]

    @override
    def check_decisions(self, present: Array, decisions: Array, agents: list[str], place_of: Any) -> None:
        n, made = self._game.n_agents, decisions >= 0
        slots = present * self._game.weights
        left = np.column_stack([slots, np.maximum(made.sum(axis=1) - slots.sum(axis=1), 0)])
        over, rounds = np.zeros(decisions.shape, dtype=bool), np.arange(len(decisions))
        for item, own in enumerate(decisions.T):
            left[rounds, own] -= made[:, item]
            over[:, item] = made[:, item] & (left[rounds, own] < 0)
        if over.any() and (agent := decisions[over][0]) < n:
            raise ValueError(
                f"{place_of(over)}: {agents[agent]!r} gets more items in this round than her capacity of "
                f"{slots[over.any(axis=1)][0, agent]:g}. Correct the decision, or the capacities."
            )
        if over.any():
            raise ValueError(
                f"{place_of(over)}: the item goes to nobody, though an agent has a slot left for it. "
                "Correct the decision, or lower the capacities, or mark as absent those who could take no item."
            )

    @override
    def actions_from(self, recipients: Array) -> Array:
        return recipients


def _listed(capacities: Any) -> list[Any]:
    if is_labelled(capacities):
        return [number for _, number in capacities.items()]
    given = capacities.tolist() if hasattr(capacities, "tolist") else capacities
    return list(given) if isinstance(given, list | tuple | range) else [given]


@dataclass(frozen=True, eq=False, kw_only=True)
class Matching(Game):
    """Several items a round; each agent can take only so many.

    She is owed what an assignment at random would give her. Her gap is measured in the largest item that was shown.
    """

    dynamics_type = MatchingDynamics
    arguments = (
        Argument("n_items", int, "The most items in a round.  [default: 2, or the data's]", heading="{} items"),
        Argument(
            "capacities",
            int,
            "How many items each agent can take in a round: 2,1,1, or by name, Ann=2,Bo=1.  [default: 1]",
            listed=True,
        ),
    )

    n_items: int = 2
    capacities: Any = 1

    @functools.cached_property
    def slots(self) -> Array:
        """[agents]: the capacities, checked."""
        given = _listed(self.capacities)
        for one in given:
            if isinstance(one, bool) or not isinstance(one, numbers.Real) or not (float(one) >= 0 and one % 1 == 0):
                raise ValueError(f"A capacity is {one!r:.80}. {_CURE}")
            whole_number("A capacity", int(float(one)), 0, limits.CAPACITY)
        if len(given) not in (1, self.n_agents):
            raise ValueError(f"There are {len(given)} capacities, but {self.n_agents} agents. {_CURE}")
        if not any(given):
            raise ValueError("All capacities are 0, so nobody could take an item. Give some agent at least 1.")
        return np.resize(np.array(given, dtype=float), self.n_agents)

    @override
    def describe(self) -> Spec:
        n, k = self.n_agents, whole_number("n_items", self.n_items, 1, limits.ITEMS)
        whole_number("n_items times the number of agents", k * n, 1, limits.MATCHING_CELLS)
        slots = max(k, self.slots.sum())
        blocks = {"deficits": (n,), "values": (k, n)} | dict.fromkeys(
            ("gaps", "scale", "if_received", "if_missed"), (n,)
        )
        counts = dict.fromkeys(("items_left", "all_slots", "round_ended"), ())
        return Spec(
            n_actions=n + 1,
            n_requirements=n,
            round_shape=(k, n),
            blocks=blocks | {"items_left": (1,), "slots_left": (n + 1,)},
            state={"values": (k, n), "slots_left": (n + 1,), **counts, "work": (working_size(k, n),)},
            steps=k,
            unit=n,
            constants=self.slots,
            flags=k,
            rounds_type=MatchingRounds,
            proved=Proof.BALANCE | Proof.HINDSIGHT,
            # At worst she gets only items that are worthless to her, and she values fully all that the others can take.
            fastest_rise=float((self.slots * np.minimum(k, slots - self.slots)).max() / slots),
            takes_entitlements=False,
            in_place_of_entitlements="capacities",
            resizes=False,
            info=(("round_ended", bool),),
            row_kind="item",
            waiting_title="Items left",
            names_items=True,
            unlisted_pair="she may get an item that is worth 0 to her, even if she has a conflict with it",
            note_on_audit="The classical audits are left out, since they know nothing of capacities.",
            reports_replaced=True,
        )

    @functools.cached_property
    @override
    def weights(self) -> Array:
        return self.slots

    @functools.cached_property
    @override
    def touched(self) -> Array:
        """Nobody's action changes no entry, whichever it names."""
        return np.arange(self.n_actions).reshape(-1, 1) % self.n_agents

    @override
    def shares_of(self, flat_round: Array) -> Array:
        slots = self.slots * self.rounds.present(flat_round)
        return slots / max(slots.sum(), len(self.items_in(flat_round)))

    def items_in(self, flat_round: Array) -> Array:
        """The rows of its table that hold an item."""
        return np.flatnonzero(flat_round[self.n_items * self.n_agents :][: self.n_items])

    @override
    def reference_weights(self, blocks: dict[str, Array]) -> Array:
        return blocks["slots_left"] / blocks["slots_left"].sum(axis=1, keepdims=True, dtype=float)

    @override
    def rounds_shown(self, blocks: dict[str, Array]) -> Array:
        return super().rounds_shown(blocks | {"on_offer": np.arange(self.n_items) < blocks["items_left"]})

    @override
    def rows_on_show(self, blocks: dict[str, Array], masks: Array) -> Array:
        return np.arange(int(blocks["items_left"][0]))

    @override
    def delivered_by(self, values: Array) -> Array:
        return np.pad(values[:, 0], ((0, 0), (0, 1)))

    @override
    def action_names(self, agents: list[str]) -> list[str]:
        return [*agents, NOBODY]

    @override
    def own_arguments(self) -> dict[str, Any]:
        return {"n_items": self.n_items, "capacities": self.slots.astype(int).tolist()}

    @classmethod
    @override
    def defaults_for(cls, data_shape: tuple[int, ...]) -> dict[str, Any]:
        return {"n_items": data_shape[1]} if len(data_shape) == 3 else {}

    @classmethod
    @override
    def agents_in(cls, options: dict[str, Any]) -> list[Any] | None:
        capacities = options.get("capacities")
        if is_labelled(capacities):
            return [name for name, _ in capacities.items()]  # type: ignore[union-attr]
        return list(range(count)) if (count := len(_listed(capacities))) > 1 else None

    @classmethod
    @override
    def by_position(cls, options: dict[str, Any], agents: list[str]) -> dict[str, Any]:
        if NOBODY in agents:
            raise ValueError(f"In Matching, {NOBODY!r} is the action that leaves an item over. Rename that agent.")
        if options.get("capacities") is None:
            return options
        return options | {"capacities": _listed(in_order(options["capacities"], agents, "agent", "capacities"))}

    @classmethod
    @override
    def preset(cls, n_agents: int, with_data: bool) -> dict[str, Any]:
        return {"rules": ("proportional-fair", "dual")}
