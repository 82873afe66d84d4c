"""Rounds to replay, with their names."""

import collections
import copy
import hashlib
import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from typing_extensions import override

from fairgym.data.options import Options
from fairgym.games.rounds import NOBODY_CURE, presence_in, refuse_bad_values
from fairgym.games.spec import NOBODY
from fairgym.support import Array, limits
from fairgym.support.checks import known_name, real_number
from fairgym.support.labels import agents_of, by_agent, matcher, tidy_name
from fairgym.support.pickling import pickled_by_name
from fairgym.support.text import printable

_DETAILS = ("decisions", "items", "ids", "lines")  # the optional arrays with an entry for each round
_OF_THE_FILE = ("ranked", "absent_pairs", "missing", "one_agent_each", "in_play", "recorded", "founders", "joins")


@pickled_by_name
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
        decisions: What was really decided: [rounds], each the index of a recipient or an outcome. With `items` it is
            [rounds, items], and −1 where a round has no such item. The index after the last agent's is nobody's.
        items: [rounds, items], their names, where the rows of a round's table are items and no outcomes.
        ids: [rounds], or with `items` [rounds, items], by which an `Allocator` knows what comes again.
        lines: In the shape of `decisions`, the line of the file that holds each.

    Attributes:
        notes: How a file was read: what was skipped, and what was taken as labels.
        ranked: Whether the values stand for places in rankings.
        absent_pairs: How many pairs of an agent and an item its file did not list. They count as 0.
        undecided: How many rounds of its file had no decision, and were skipped.
    """

    notes: tuple[str, ...] = ()
    ranked = absences = False
    _row_numbers = False  # its labels only tell which rows were kept
    absent_pairs = 0
    missing = "error"  # the option that it was read with
    in_play = False  # an environment of an earlier release took it, so it is not checked again
    one_agent_each = False  # its file lists only one agent for each item, as a log does
    alternatives: str | None = None  # what the alternatives of its ballots were read as, once that is settled
    skipped = 0  # rounds of its file in which nobody was present
    undecided = 0
    decisions: Array | None = None
    items: Array | None = None
    ids: Array | None = None
    lines: Array | None = None
    recorded: dict[str, Any] | None = None  # for a history, the arguments of the allocation that wrote it
    founders: tuple[str, ...] = ()  # its first agents, to whom those arguments refer
    joins: tuple[tuple[int, str, float | None], ...] = ()  # and each newcomer's first round, name and entitlement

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
        decisions: Any = None,
        items: Any = None,
        ids: Any = None,
        lines: Any = None,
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
        self.items = (
            None if items is None else _shaped("items", items, object, shape[:2] if self.outcomes else (), source)
        )
        each = shape[: 2 if items is not None and np.ndim(ids) == 2 else 1]
        self.ids = None if ids is None else _shaped("ids", ids, object, each, source)
        if decisions is not None:
            each = shape[: 1 if items is None else 2]
            self.lines = None if lines is None else _shaped("lines", lines, int, each, source)
            self.decisions = _shaped("decisions", decisions, int, each, source)
            self._check_decisions(self.decisions)
        if self.absences:
            self.values[np.isnan(self.values)] = np.nan  # one bit pattern, for the checksum
            if (empty := ~presence_in(self.values, self.on_offer).any(axis=1)).any():
                raise ValueError(f"In {source}, nobody is present in round {empty.argmax() + 1}. {NOBODY_CURE}")

    def _check_decisions(self, decisions: Array) -> None:
        is_public, rounds = bool(self.outcomes) and self.items is None, np.indices(decisions.shape)[0]
        names = self.outcomes if is_public else [*self.agents, NOBODY]
        made: Any = self.on_offer if self.items is not None else np.ones(len(self), dtype=bool)
        if (bad := made & ((decisions < 0) | (decisions >= len(names)))).any():
            raise ValueError(f"{self.place_of(bad)}: the decision is no index from 0 to {len(names) - 1}. Give one.")
        possible = self.on_offer if is_public else np.pad(self.present, ((0, 0), (0, 1)), constant_values=True)
        if (bad := made & ~possible[rounds, decisions]).any():  # type: ignore[index]
            fault = "is not on offer in this round" if is_public else "gets the item, but is absent"
            cure = (
                "Correct the decision, or give it values."
                if is_public
                else "Correct the decision, or give her a value."
            )
            raise ValueError(f"{self.place_of(bad)}: {names[decisions[bad][0]]!r} {fault}. {cure}")

    def place_of(self, marked: Array) -> str:
        """Words for the place of a decision.

        Args:
            marked: In the shape of `decisions`. The first that is true counts.
        """
        if self.lines is not None:
            return f"{self.source}, line {self.lines[marked][0]}"
        return f"{self.source}, round {np.argwhere(marked)[0, 0] + 1}"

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
        details = _each(self._details(), lambda column: column[rounds])
        part = self._derived(self.values[rounds], self.agents, self.outcomes, self.rounds[rounds], on_offer, **details)
        kept = np.arange(len(self))[rounds]
        part.joins = tuple((int((kept < t).sum()), *newcomer) for t, *newcomer in self.joins)  # type: ignore[misc]
        return part

    def _details(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _DETAILS}

    def _derived(
        self, values: Array, agents: list[str], outcomes: Any, rounds: Any, on_offer: Any, **details: Any
    ) -> "Stream":
        """A stream made from this one, with what is known of its file. `details` replace its own."""
        names = {"outcomes": outcomes, "rounds": rounds, "on_offer": on_offer, "source": self.source}
        names |= self._details() | details
        other = attended(values, agents, **names) if self.absences else Stream(values, agents, **names)
        vars(other).update({name: getattr(self, name) for name in _OF_THE_FILE})
        other.notes = self.notes + other.notes
        other.skipped, other.undecided = other.skipped + self.skipped, self.undecided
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

    def label_of(self, index: int) -> str:
        """One round's name.

        Args:
            index: Its index in `values`.
        """
        return self._rounds[index] if self._rounds else str(index + 1)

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
        chosen = None if self.decisions is None else np.array(places)[self.decisions]
        return self._derived(values, self.agents, outcomes, self._rounds, on_offer, decisions=chosen)

    def asked_arguments(self) -> dict[str, Any]:
        """What an environment with this data has by default."""
        return {"absences": True} if self.absences else {}

    def digest(self) -> str:
        """A checksum of what is played, whatever the names and the file."""
        offer = b"" if self.on_offer is None else self.on_offer.tobytes()
        offer += b"absences" * self.absences + b"repeats" * self.repeats
        offer += b"" if self.decisions is None else self.decisions.tobytes()
        return hashlib.sha256(repr(self.values.shape).encode() + self.values.tobytes() + offer).hexdigest()

    def locate(self, index: tuple[int, ...]) -> str:
        """Words for the place of one value.

        Args:
            index: Its index in `values`.
        """
        label = f" ({self._rounds[index[0]]!r})" if self._rounds else ""
        outcome = f" for outcome {self.outcomes[index[1]]!r}" if self.outcomes else ""
        outcome = outcome if self.items is None else f" for item {self.items[index[:2]]!r}"
        return (
            f"In {self.source}, the value of agent {self.agents[index[-1]]!r}{outcome} in round {index[0] + 1}{label}"
        )

    def as_items(self) -> "Stream":
        """The stream as an item game reads it: each outcome on offer is one item, if anyone is present for it."""
        if self.on_offer is None:
            return self
        details = dict.fromkeys(_DETAILS)
        if self.items is not None:
            details |= _each({"decisions": self.decisions, "lines": self.lines}, lambda column: column[self.on_offer])
        if self.ids is not None:
            details["ids"] = self._item_ids()[self.on_offer]
        return self._derived(self.values[self.on_offer], self.agents, None, self._item_labels(), None, **details)

    def _item_ids(self) -> Array:
        """[rounds, items]. Items that share their round's id get their places added to it."""
        assert self.ids is not None and self.on_offer is not None
        ids = np.where(self.on_offer, self.ids.reshape(len(self), -1), "")
        for t, own in enumerate(ids.tolist()):
            for k, name in enumerate(own):
                if name and (self.ids.ndim == 1 or own.count(name) > 1):
                    ids[t, k] = f"{name} / {k + 1}"
        return ids

    def _item_labels(self) -> list[str]:
        rounds, names = self.rounds, self.items
        assert self.on_offer is not None
        return [
            f"{rounds[t]} / {self.outcomes[k] if names is None else names[t, k]}" for t, k in np.argwhere(self.on_offer)
        ]

    def in_rounds(self, n_items: int) -> "Stream":
        """The stream as Matching reads it. Single items are cut into rounds, and each outcome on offer is an item.

        Args:
            n_items: The most items in a round.
        """
        if self.items is not None and len(self.outcomes) == n_items:
            return self
        cells: Any = slice(None) if self.on_offer is None else self.on_offer
        if self.on_offer is None:
            counts, names = np.diff(np.r_[0 : len(self) : n_items, len(self)]), np.array(self.rounds, object)
        else:
            counts = self.on_offer.sum(axis=1)
            names = np.array([self.outcomes] * len(self), object) if self.items is None else self.items
        if counts.max() > n_items:
            raise ValueError(
                f"In {self.source}, round {self.rounds[counts.argmax()]!r} has {counts.max()} items, but n_items is "
                f"{n_items}. Raise it, or leave it out."
            )
        on_offer = np.arange(n_items) < counts[:, None]
        check_cells(on_offer.size * len(self.agents), self.source)

        def laid_out(column: Array, filler: Any = -1) -> Array:
            table = np.full((*on_offer.shape, *column[cells].shape[1:]), filler, column.dtype)
            table[on_offer] = column[cells]
            return table

        are_items = self.on_offer is None or self.items is not None
        details = _each({name: getattr(self, name) if are_items else None for name in ("decisions", "lines")}, laid_out)
        ids = self.ids if self.ids is None or self.ids.shape != self.values.shape[:-1] else laid_out(self.ids, "")
        rounds, numbers = None if self.on_offer is None else self._rounds, [str(k + 1) for k in range(n_items)]
        details |= {"items": laid_out(names, ""), "ids": ids}
        return self._derived(laid_out(self.values, 0), self.agents, numbers, rounds, on_offer, **details)

    def read_by(self, game: Any) -> "Stream":
        """The stream in the form that a game plays.

        Args:
            game: An environment's `settings.game`.
        """
        return game.rounds.read(self)

    def keep(self, agents: Sequence[str] | None) -> "Stream":
        """The same rounds among fewer agents.

        Args:
            agents: The names to keep, in this order, or None for all.
        """
        if agents is None:
            return self
        kept = pick_agents(self.agents, agents, self.source)
        names = [self.agents[i] for i in kept]
        chosen = self.decisions
        if chosen is not None and (self.items is not None or not self.outcomes):
            places = np.full(len(self.agents) + 2, -1)
            places[[*kept, len(self.agents)]] = range(len(kept) + 1)
            if (lost := (chosen >= 0) & (places[chosen] < 0)).any():
                raise ValueError(
                    f"{self.place_of(lost)}: {self.agents[chosen[lost][0]]!r} gets the item. Keep her too."
                )
            chosen = places[chosen]
        return self._derived(
            self.values[..., kept], names, self.outcomes, self._rounds, self.on_offer, decisions=chosen
        )


def _each(columns: dict[str, Any], change: Callable[[Array], Array]) -> dict[str, Any]:
    return {name: None if column is None else change(column) for name, column in columns.items()}


def _shaped(name: str, given: Any, kind: type, shape: tuple[int, ...], source: str) -> Array:
    column = np.asarray(given, object if kind is object else None)
    if column.shape != shape or (kind is int and column.dtype.kind not in "iu"):
        entries = "whole numbers" if kind is int else "names"
        raise ValueError(f"The {name} of {source} have shape {column.shape}. Give {entries} of shape {shape}.")
    return column.astype(np.int64, copy=False) if kind is int else column


def attended(values: Array, agents: Sequence[str] | None, *, source: str, **names: Any) -> Stream:
    """A stream with absences, without the rounds in which nobody is present. The others keep their labels."""
    kept = np.asarray(presence_in(values, names.get("on_offer")).any(axis=1))
    if not kept.any():
        raise ValueError(f"In {source}, nobody is present in any round. Give some agent a value, or pick others.")
    if not kept.all() and names.get("decisions") is not None:  # a decision is never skipped unseen, so this raises
        return Stream(values, agents, **names, source=source, absences=True)
    row_numbers = not kept.all() and not names.get("rounds")
    if not kept.all():
        labels = names.get("rounds") or range(1, len(values) + 1)
        names["rounds"] = list(itertools.compress(labels, kept))
        names |= _each({name: names.get(name) for name in ("on_offer", *_DETAILS)}, lambda column: column[kept])
    stream, skipped = Stream(values[kept], agents, **names, source=source, absences=True), int((~kept).sum())
    stream._row_numbers, stream.skipped = row_numbers, skipped
    if skipped:
        stream.notes = (f"skipped {skipped:,} round{'s' if skipped > 1 else ''} with nobody present",)
    return stream


def as_read(values: Array, agents: Sequence[str] | None, options: Options, *, source: str, **names: Any) -> Stream:
    """What a reader returns."""
    if options.absences and options.skips_empty:
        return attended(values, agents, source=source, **names).marked(missing=options.missing)
    return Stream(values, agents, **names, source=source, absences=options.absences).marked(missing=options.missing)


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
    match, picked = matcher(names), []
    for name in map(tidy_name, wanted):
        index = match(name)
        picked.append(names.index(known_name(f"agent in {source}:", name, names)) if index is None else index)
        if names.count(names[picked[-1]]) > 1:
            raise ValueError(f"{source} names the agent {name!r} twice. Give each agent her own name.")
    return picked


def as_texts(names: list[str]) -> Array:
    return np.fromiter(names, object, len(names))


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


def check_names(agents: list[str], count: int, source: str) -> None:
    _names("agents", agents, count, source)


def _names(kind: str, names: Sequence[str] | None, count: int, source: str) -> list[str]:
    names = [str(name) for name in (range(count) if names is None else names)]
    if len(names) != count:
        raise ValueError(f"{source} has {count} {kind}, but {len(names)} names for them. Give one name for each.")
    if kind != "rounds" and len(set(names)) < count:
        twice = collections.Counter(names).most_common(1)[0][0]
        raise ValueError(f"Among the {kind} of {source}, the name {twice!r} comes twice. Name each one once.")
    return names


def first_names(names: list[str], most: int = 5) -> str:
    return ", ".join(printable(name, 24) for name in names[:most]) + (", …" if len(names) > most else "")


def summary(stream: Stream) -> list[str]:
    """A line on the stream, and one on how it was read if there is anything to say."""
    size = f"{len(stream):,} round{'' if len(stream) == 1 else 's'}"
    if stream.outcomes:
        size += (", {:,} outcomes" if stream.items is None else " of up to {:,} items").format(len(stream.outcomes))
    lines = [
        f"Read {stream.source}: {size}, {len(stream.agents):,} agents ({first_names(stream.agents)}), "
        f"values from {np.nanmin(stream.values):g} to {np.nanmax(stream.values):g}."
    ]
    notes = "; ".join([*stream.notes[:6], "… (fairgym inspect lists all)"] if stream.notes[6:] else stream.notes)
    return [*lines, f"{notes[:1].upper()}{notes[1:]}."] if notes else lines
