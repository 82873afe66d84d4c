"""Rounds to replay, with their names."""

import collections
import copy
import hashlib
import itertools
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.data.options import Options
from fairgym.games.rounds import NOBODY_CURE, presence_in, refuse_bad_values
from fairgym.support import Array, limits
from fairgym.support.checks import known_name, real_number
from fairgym.support.labels import agents_of, by_agent


class Stream:
    """Rounds to replay, with their names. It has a length and slices. Its arguments are also its attributes.

    Args:
        values: [rounds, agents] for items, or [rounds, outcomes, agents] for public decisions. They are in any
            unit, and never negative.
        agents: The agents' names; by default a frame's columns, or else their numbers, from 0. A frame's columns
            are matched to them.
        outcomes: The outcomes' names. Items have none.
        rounds: The rounds' names; by default their numbers, from 1.
        on_offer: [rounds, outcomes], which can be chosen; by default all. Any other is worth 0 to everyone.
        absences: Whether NaN marks an absent agent. An environment with such data has absences too.
        source: What error messages call the data.

    Attributes:
        notes: How a file was read: what was skipped, and what was taken as labels.
        ranked: Whether the values stand for places in rankings.
        absent_pairs: How many pairs of an agent and an item its file did not list. They count as 0.
    """

    notes: tuple[str, ...] = ()
    ranked = absences = False
    _row_numbers = False  # its labels only tell which rows were kept
    absent_pairs = 0
    alternatives: str | None = None  # what the alternatives of its ballots were read as, once that is settled
    skipped = 0  # rounds of its file in which nobody was present

    def __init__(
        self,
        values: Any,
        agents: Sequence[str] | None = None,
        *,
        outcomes: Sequence[str] | None = None,
        rounds: Sequence[str] | None = None,
        on_offer: Any = None,
        source: str = "the data",
        absences: bool = False,
    ) -> None:
        self.source, self.absences = source, bool(absences)
        agents = agents_of(values, absences) if agents is None else [str(name) for name in agents]
        self.values = as_table(by_agent(values, agents, source, absences=absences), source)
        shape = self.values.shape
        self.agents = _names("agents", agents, shape[-1], source)
        self.outcomes = _names("outcomes", outcomes, shape[1] if len(shape) == 3 else 0, source)
        self._rounds = None if rounds is None else _names("rounds", rounds, shape[0], source)
        refuse_bad_values(self.values, self.locate, self.absences)
        self.on_offer: Array | None = None
        if self.outcomes:
            offer = np.ones(shape[:2], dtype=bool) if on_offer is None else np.array(on_offer, dtype=bool)
            if offer.shape != shape[:2] or not offer.any(axis=1).all():
                raise ValueError(f"on_offer must have shape {shape[:2]}, and offer an outcome in every round.")
            self.on_offer = offer
            self.values[~offer] = 0
        if self.absences:
            self.values[np.isnan(self.values)] = np.nan  # one bit pattern, for the checksum
            if (empty := ~presence_in(self.values, self.on_offer).any(axis=1)).any():
                raise ValueError(f"In {source}, nobody is present in round {empty.argmax() + 1}. {NOBODY_CURE}")

    @property
    def present(self) -> Array:
        """[rounds, agents]: who has a value for the item, or for some outcome on offer."""
        return presence_in(self.values, self.on_offer)

    @property
    def repeats(self) -> bool:
        """Whether its rounds are ballots, which come again until the horizon."""
        return self.alternatives == "outcomes"

    def marked(self, **attributes: Any) -> "Stream":
        """A copy that shares its arrays.

        Args:
            **attributes: Those that differ, which are not checked.
        """
        other = copy.copy(self)
        vars(other).update(attributes)
        return other

    @override
    def __repr__(self) -> str:
        return f"Stream({' × '.join(map(str, self.values.shape))} from {self.source})"

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rounds: Any) -> Any:
        """A slice gives a stream of those rounds, and a number the values of one."""
        if not isinstance(rounds, slice):
            return self.values[operator.index(rounds)]
        on_offer = None if self.on_offer is None else self.on_offer[rounds]
        return self._derived(self.values[rounds], self.agents, self.outcomes, self.rounds[rounds], on_offer)

    def _derived(self, values: Array, agents: list[str], outcomes: Any, rounds: Any, on_offer: Any) -> "Stream":
        """A stream made from this one, with what is known of its file."""
        names = {"outcomes": outcomes, "rounds": rounds, "on_offer": on_offer, "source": self.source}
        other = attended(values, agents, **names) if self.absences else Stream(values, agents, **names)
        other.notes, other.ranked, other.absent_pairs = self.notes + other.notes, self.ranked, self.absent_pairs
        other.skipped += self.skipped
        other.alternatives = self.alternatives if bool(outcomes) == bool(self.outcomes) else "items"
        other._row_numbers |= self._row_numbers and rounds is self._rounds
        return other

    def split(self, share: float) -> tuple["Stream", "Stream"]:
        """The first rounds, and the rest.

        Args:
            share: The part of the rounds that goes to the first stream, between 0 and 1.
        """
        cut = round(real_number("share", share, 0, 1) * len(self))
        if not 0 < cut < len(self):
            raise ValueError(f"Cutting {len(self)} rounds at {share:g} leaves one part empty. Cut nearer the middle.")
        return self[:cut], self[cut:]

    @property
    def rounds(self) -> list[str]:
        return self._rounds or self.labels_from(1)

    def labels_from(self, first: int) -> list[str]:
        """The rounds' names, or their numbers if they have none.

        Args:
            first: The number of the first round.
        """
        if self._rounds and not self._row_numbers:
            return self._rounds
        return [str(first + t) for t in range(len(self.values))]

    def with_outcomes(self, outcomes: list[str]) -> "Stream":
        """The same public decisions among other outcomes.

        Args:
            outcomes: All of its own, in any order, and perhaps more, which are then never on offer.
        """
        if new := [name for name in self.outcomes if name not in outcomes]:
            raise ValueError(f"{self.source} has the new outcome {new[0]!r}. Keep to {outcomes!r:.200}.")
        places = [outcomes.index(name) for name in self.outcomes]
        values = np.zeros((len(self.values), len(outcomes), len(self.agents)))
        on_offer = np.zeros(values.shape[:2], dtype=bool)
        values[:, places], on_offer[:, places] = self.values, self.on_offer
        return self._derived(values, self.agents, outcomes, self._rounds, on_offer)

    def asked_arguments(self) -> dict[str, Any]:
        """What an environment with this data has by default."""
        return {"absences": True} if self.absences else {}

    def digest(self) -> str:
        """A checksum of what is played, whatever the names and the file."""
        offer = b"" if self.on_offer is None else self.on_offer.tobytes()
        offer += b"absences" * self.absences + b"repeats" * self.repeats
        return hashlib.sha256(repr(self.values.shape).encode() + self.values.tobytes() + offer).hexdigest()

    def locate(self, index: tuple[int, ...]) -> str:
        """Words for the place of one value.

        Args:
            index: Its index in `values`.
        """
        label = f" ({self._rounds[index[0]]!r})" if self._rounds else ""
        outcome = f" for outcome {self.outcomes[index[1]]!r}" if self.outcomes else ""
        return (
            f"In {self.source}, the value of agent {self.agents[index[-1]]!r}{outcome} in round {index[0] + 1}{label}"
        )

    def as_items(self) -> "Stream":
        """The stream as an item game reads it: each outcome on offer is one item, if anyone is present for it."""
        if self.on_offer is None:
            return self
        rounds = self.rounds
        labels = [f"{rounds[t]} / {self.outcomes[k]}" for t, k in np.argwhere(self.on_offer)]
        return self._derived(self.values[self.on_offer], self.agents, None, labels, None)

    def keep(self, agents: Sequence[str] | None) -> "Stream":
        """The same rounds among fewer agents.

        Args:
            agents: The names to keep, in this order, or None for all.
        """
        if agents is None:
            return self
        kept = pick_agents(self.agents, agents, self.source)
        names = [self.agents[i] for i in kept]
        return self._derived(self.values[..., kept], names, self.outcomes, self._rounds, self.on_offer)


def attended(values: Array, agents: Sequence[str] | None, *, source: str, **names: Any) -> Stream:
    """A stream with absences, without the rounds in which nobody is present. The others keep their labels."""
    kept = np.asarray(presence_in(values, names.get("on_offer")).any(axis=1))
    if not kept.any():
        raise ValueError(f"In {source}, nobody is present in any round. Give some agent a value, or pick others.")
    row_numbers = not kept.all() and not names.get("rounds")
    if not kept.all():
        labels = names.get("rounds") or range(1, len(values) + 1)
        names["rounds"] = list(itertools.compress(labels, kept))
        names["on_offer"] = None if names.get("on_offer") is None else names["on_offer"][kept]
    stream, skipped = Stream(values[kept], agents, **names, source=source, absences=True), int((~kept).sum())
    stream._row_numbers, stream.skipped = row_numbers, skipped
    stream.notes = (f"skipped {skipped:,} round{'s' * (skipped > 1)} with nobody present",) * bool(skipped)
    return stream


def as_read(values: Array, agents: Sequence[str] | None, options: Options, *, source: str, **names: Any) -> Stream:
    """What a reader returns."""
    if options.absences and options.skips_empty:
        return attended(values, agents, source=source, **names)
    return Stream(values, agents, **names, source=source, absences=options.absences)


def aligned(stream: Stream, first: Stream) -> Stream:
    """The stream with its agents and outcomes in the order of `first`, which must have the same ones."""
    if (set(stream.agents), set(stream.outcomes)) != (set(first.agents), set(first.outcomes)):
        raise ValueError(f"{stream.source} has other agents or outcomes than {first.source}. Give all the same.")
    stream = stream if stream.agents == first.agents else stream.keep(first.agents)
    return stream if stream.outcomes == first.outcomes else stream.with_outcomes(first.outcomes)


def pick_agents(names: list[str], wanted: Sequence[str] | None, source: str) -> list[int]:
    """The indices of the wanted agents. Letter case matters only where it tells two names apart."""
    if wanted is None:
        return list(range(len(names)))
    exact = {name: i for i, name in enumerate(names)}
    folded = collections.defaultdict(list)
    for name in names:
        folded[name.casefold()].append(name)
    picked = []
    for name in (str(name).strip() for name in wanted):
        alike = folded[name.casefold()]
        if alike.count(name) > 1:
            raise ValueError(f"{source} names the agent {name!r} twice. Give each agent her own name.")
        picked.append(exact[alike[0] if len(alike) == 1 else known_name(f"agent in {source}:", name, names)])
    return picked


def check_cells(cells: int, source: str) -> None:
    if cells > limits.STREAM_CELLS:
        raise ValueError(
            f"{source} makes a table of {cells:,} values, above the limit of {limits.STREAM_CELLS:,}. "
            "Keep fewer agents or rounds."
        )


def as_table(values: Any, source: str) -> Array:
    shapes = "rounds × agents, or rounds × outcomes × agents"
    try:
        array = np.asarray(values)
        check = array.size <= limits.STREAM_CELLS and array.dtype.kind in "biufO"
        array = np.array(array, dtype=float, order="C") if check else array
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"{source} is ragged, or not all numbers. Give a full table of {shapes}.") from None
    check_cells(array.size, source)
    if array.size == 0:
        raise ValueError(f"{source} is empty. Give at least one round, as a table of {shapes}.")
    if array.dtype != float or array.ndim not in (2, 3):
        raise ValueError(f"{source} has shape {array.shape} and type {array.dtype}. Give numbers, {shapes}.")
    if array.shape[-1] < 2:
        raise ValueError(f"{source} has one agent, and fairness needs at least two. Give values for more agents.")
    return array


def _names(kind: str, names: Sequence[str] | None, count: int, source: str) -> list[str]:
    names = [str(name) for name in (range(count) if names is None else names)]
    if len(names) != count:
        raise ValueError(f"{source} has {count} {kind}, but {len(names)} names for them. Give one name for each.")
    if kind != "rounds" and len(set(names)) < count:
        twice = collections.Counter(names).most_common(1)[0][0]
        raise ValueError(f"Among the {kind} of {source}, the name {twice!r} comes twice. Name each one once.")
    return names
